"""Samples with no header: as --format or a suffix describes them, or as SigMF does."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings.sheet import (
    FOR_IQ,
    MAX_CHANNELS,
    MAX_MIB,
    ReadOptions,
    Sheet,
    of_array,
)
from hilbertgen.system.files import check_size, read_bytes

RAW_TYPES = {
    "s8": "i1",
    "u8": "u1",
    "s16": "<i2",
    "u16": "<u2",
    "s32": "<i4",
    "f32": "<f4",
    "f64": "<f8",
}
#: The suffixes that software radios give to raw I and Q, with the type of each part.
COMPLEX_TYPES = {f"c{name}": name for name in RAW_TYPES} | {"cfile": "f32"}
_MAX_META_MIB = 16
#: The sigmf package finds a type in any word, and would take "complex64" for one of integers.
_SIGMF_TYPE = re.compile(r"[rc]([iu](8|16|32)|f32|f64)(_[lb]e|(?<=8))")


def raw(path: Path, reading: ReadOptions) -> Sheet:
    """Read samples with no header, low byte first, with the core's channels in turn."""
    kind = reading.format or path.suffix[1:].lower()
    if kind in COMPLEX_TYPES and not reading.takes_complex:
        raise RequestError(f"By its name {path} holds I and Q, and {FOR_IQ}.")
    kind = COMPLEX_TYPES.get(kind, kind)
    sheet = _samples(path, np.dtype(RAW_TYPES[kind]), reading.channels, range(path.stat().st_size))
    order = "" if kind.endswith("8") else ", low byte first"
    layout = ""
    if reading.takes_complex:
        layout = ", I and Q in turn"
    elif reading.channels > 1:
        layout = f", {reading.channels} channels in turn"
    return replace(sheet, notes=(f"{path} was read as raw {kind} samples{order}{layout}.",))


def sigmf(path: Path, reading: ReadOptions) -> Sheet:
    """Read a SigMF recording, given its archive or either file of its pair."""
    from sigmf.sigmffile import dtype_info

    meta = path if path.suffix.lower() != ".sigmf-data" else path.with_suffix(".sigmf-meta")
    recording = _opened(meta)
    datatype = recording.datatype
    if not _SIGMF_TYPE.fullmatch(datatype):
        raise RequestError(f"{meta} has the datatype {datatype[:20]!r}: SigMF has no such type.")
    is_complex = recording.is_complex_data
    if is_complex and not reading.takes_complex:
        raise RequestError(
            f"{meta} has the datatype {datatype!r}: it is complex already. Give real samples; "
            f"{FOR_IQ}."
        )
    captures = recording.get_captures()
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise RequestError(f"{meta} has headers between its captures. Keep only one capture.")
    channels = checks.whole(f"core:num_channels in {meta}", recording.num_channels, 1, MAX_CHANNELS)
    data = recording.data_file
    start = recording.data_offset
    size = recording.sample_count * channels * recording.get_sample_size()
    dtype = dtype_info(datatype)["component_dtype"]
    parts = 2 if is_complex else 1
    sheet = _samples(data, dtype, parts * channels, range(start, start + size))
    if is_complex:
        columns = []
        for number, column in enumerate(sheet.columns[::2], 1):
            columns += replace(column, number=number).parts()
        sheet = replace(sheet, columns=columns)
    rate = recording.get_global_field("core:sample_rate")
    rate = None if rate is None else checks.positive(f"core:sample_rate in {meta}", rate)
    notes = (f"The {len(captures)} captures of {meta} were played as one.",) if captures[1:] else ()
    return replace(sheet, rate=rate, notes=notes, companions=(meta, data))


def _opened(meta: Path) -> Any:
    """Return the SigMFFile of an archive or of a metadata file, with its dataset."""
    from sigmf import SigMFFile, sigmffile

    try:
        with warnings.catch_warnings(action="ignore"):
            if meta.suffix.lower() == ".sigmf":
                return sigmffile.fromarchive(meta, skip_checksum=True)
            # Not `fromfile`, which refuses a byte-order mark, and may play a header as samples.
            recording = SigMFFile(read_bytes(meta, "SigMF metadata", _MAX_META_MIB))
            named = recording.get_global_field("core:dataset", meta.with_suffix(".sigmf-data"))
            data = meta.with_name(Path(named).name)
            check_size(data, "SigMF dataset", MAX_MIB)
            captures = recording.get_captures()
            header = captures[0].get("core:header_bytes", 0) if captures else 0
            recording.set_data_file(data, skip_checksum=True, offset=header)
            return recording
    except RequestError:
        raise
    except Exception as error:
        # The package checks few fields, so a bad one raises any kind of exception.
        raise RequestError(f"{meta} is not SigMF, or does not suit its dataset: {error}.") from None


def _samples(path: Path, dtype: np.dtype[Any], channels: int, span: range) -> Sheet:
    """Return the samples in a span of a file's bytes."""
    frames, left = divmod(len(span), dtype.itemsize * channels)
    if not span:
        raise RequestError(f"{path} holds no samples.")
    if left:
        raise RequestError(
            f"{path} has {len(span)} bytes of samples, which is no multiple of the "
            f"{dtype.itemsize * channels} that each takes. Check its type, and that it is whole."
        )
    sheet = of_array(path, lambda: np.memmap(path, dtype, "r", span.start, (frames, channels)))
    if dtype.kind == "f":
        return sheet
    bits = 8 * dtype.itemsize
    columns = [replace(column, bits=bits) for column in sheet.columns]
    zero = 1 << (bits - 1) if dtype.kind == "u" else 0
    return replace(sheet, columns=columns, zero=zero)
