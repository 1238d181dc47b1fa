"""Reading recordings block by block, so that their length does not matter.

A reader from `_FORMATS` gives a sheet of columns. What follows is the same for every format: the
columns are classed, the signals chosen, the times checked, and the levels measured.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings import arrays, audio, raw, written
from hilbertgen.formats.recordings.captures import capture
from hilbertgen.formats.recordings.columns import is_measured, seconds_in
from hilbertgen.formats.recordings.levels import Levels
from hilbertgen.formats.recordings.probes import is_capture
from hilbertgen.formats.recordings.selection import Selection, notes_on, read_selection
from hilbertgen.formats.recordings.sheet import MAX_MIB, Column, Lines, ReadOptions, Role, Sheet
from hilbertgen.formats.recordings.signs import word_spans
from hilbertgen.formats.recordings.timebase import Steps
from hilbertgen.formats.table import NoNumbers
from hilbertgen.formats.text import NotText
from hilbertgen.formats.variables import holds_variables
from hilbertgen.system.files import check_size

__all__ = ["RAW_FORMATS", "Lines", "ReadOptions", "Recording", "open_recording"]

RAW_FORMATS = (*raw.RAW_TYPES, "hex")
_AUDIO = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"OggS", b"caff", b"ID3")
#: Formats with no sure signature.
_AUDIO_SUFFIXES = ("wav", "mp1", "mp2", "mp3", "htk", "mpc", "mpc2k", "sd2")
#: With no unit, a longer step than this is as likely in milliseconds as in seconds.
_LONGEST_NAMED_STEP = 0.5
_LONGEST_UNNAMED_STEP = 0.005
#: Two rates that differ by no more than this share agree.
_RATE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class _Format:
    """A format is told by its signature, or failing all of those by its suffix."""

    name: str
    read: Callable[[Path, ReadOptions], Sheet]
    suffixes: tuple[str, ...] = ()
    has_signature: Callable[[Path, bytes], bool] = lambda _path, _start: False


def _starts_as_audio(_path: Path, start: bytes) -> bool:
    # A heading such as FORMAT starts so too, but text has no zero byte.
    return start.startswith(_AUDIO) and b"\0" in start


_FORMATS = (
    _Format("audio", audio.audio, _AUDIO_SUFFIXES, _starts_as_audio),
    _Format("NumPy", arrays.npy, (), lambda _, start: start.startswith(b"\x93NUMPY")),
    _Format("MATLAB or NumPy", arrays.variables, (), holds_variables),
    _Format("SigMF", raw.sigmf, ("sigmf-meta", "sigmf-data", "sigmf")),
    _Format("raw", raw.raw, (*raw.RAW_TYPES, *raw.COMPLEX_TYPES)),
    _Format("hex", written.words, ("hex", "mem")),
)


@dataclass(frozen=True)
class Recording:
    """The signals of a file, and what is known of them.

    `blocks` starts afresh at each call, and gives a row for each frame.
    Values are `fractions` of full scale, or else as `levels` has them, once any `offset` is taken
    off. `rate` is in Hz, if known.
    """

    frames: int
    channels: int
    rate: float | None
    fractions: bool
    blocks: Callable[[], Iterator[Floats]]
    notes: tuple[str, ...] = ()
    levels: Levels | None = None
    offset: float | None = None
    #: Every file that it was read from.
    files: tuple[Path, ...] = ()
    #: Of an array whose lines lie end to end, as one channel. Each block then has whole lines.
    lines: Lines | None = None


def open_recording(path: Path, reading: ReadOptions | None = None) -> Recording:
    """Return the signals in a file of any format, or refuse it with the flag that would help."""
    reading = reading or ReadOptions()
    sheet = _sheet(path, reading)
    if sheet.lines:
        # Any --column has named the array.
        reading = replace(reading, columns=())
    selection = read_selection(path, sheet, reading)
    body = selection.body
    channels = len(selection.signals)
    if not sheet.lines:
        _check_axis_of_table(path, reading, channels)
    columns = [sheet.columns[k] for k in selection.signals]
    notes = [*sheet.notes, *body.notes, *notes_on(selection, sheet)]

    rate = _rate_in_file(path, sheet, selection, reading, notes)
    if reading.rate and rate and not math.isclose(reading.rate, rate, rel_tol=_RATE_TOLERANCE):
        notes.append(f"--rate takes the place of the {rate:.9g} Hz that {path} gives.")

    offset = reading.offset
    if offset is None and _are_cores_codes(sheet, selection, reading):
        offset = reading.zero
        if reading.width > 1:
            notes.append(f"The values were taken as the core's own codes, with zero at {offset}.")
    spans: Floats = np.zeros(channels)
    if offset is None:
        heads = [sheet.head[k] for k in selection.signals]
        spans = word_spans(columns, heads, body, notes)
    if offset is None and sheet.zero:
        offset = sheet.zero
        notes.append(f"The samples have no sign, so {offset} was taken off; --offset sets another.")

    def blocks() -> Iterator[Floats]:
        for block in body.blocks():
            signals = block[:, :channels]
            if spans.any():
                # A word in the upper half of its span is negative.
                signals = np.where(signals >= spans / 2, signals - spans, signals)
            yield signals

    levels = None
    if sheet.code is None:
        is_timed = selection.clock is not None and selection.roles[selection.clock] is Role.TIME
        levels = Levels.of(
            blocks(),
            real=any(body.real[:channels]),
            measured=is_timed or any(is_measured(column) for column in columns),
            words=any(column.bits for column in columns),
        )
    elif offset is not None:
        offset *= sheet.code
    return Recording(
        frames=body.frames,
        channels=channels,
        rate=reading.rate or rate,
        fractions=levels.fractions if levels else True,
        blocks=blocks,
        notes=tuple(notes),
        levels=levels,
        offset=offset,
        files=(path, *sheet.companions),
        lines=sheet.lines,
    )


def _check_axis_of_table(path: Path, reading: ReadOptions, columns: int) -> None:
    """Refuse an --axis other than the one that a table's time runs along."""
    allowed = [None, 0, -1] if columns == reading.parts else [None, 0]
    if reading.axis not in allowed:
        raise RequestError(
            f"--axis is {reading.axis}, but {path} is read with a column for each channel, so "
            "time runs along axis 0. Leave out --axis."
        )


def _are_cores_codes(sheet: Sheet, selection: Selection, reading: ReadOptions) -> bool:
    """Whether the core's input is unsigned, and could take the values as they stand."""
    if not reading.zero or sheet.code is not None or sheet.zero:
        return False
    signals = selection.body.part(list(range(len(selection.signals))))
    levels = Levels.of(signals.blocks(), real=any(signals.real), measured=False, words=False)
    fit = 0 <= levels.least <= levels.most < 2 * reading.zero
    return fit and levels.whole and not levels.fractions


def _sheet(path: Path, reading: ReadOptions) -> Sheet:
    known = _known_format(path, reading)
    try:
        if known:
            return known.read(path, reading)
        if is_capture(path):
            return capture(path, reading)
        return written.table(path, reading)
    except (NotText, NoNumbers) as error:
        if not known and audio.is_audio(path):
            return audio.audio(path, reading)
        raise RequestError(
            f"{error} If it holds raw samples, give --format, one of {', '.join(RAW_FORMATS)}."
        ) from None


def _known_format(path: Path, reading: ReadOptions) -> _Format | None:
    """Return the format that a file's signature shows, or else --format or its suffix."""
    start = check_size(path, "recording", MAX_MIB)
    if reading.format is not None:
        checks.one_of("--format", reading.format, RAW_FORMATS)
    for known in _FORMATS:
        if known.has_signature(path, start):
            if reading.format is not None:
                raise RequestError(f"{path} is a {known.name} file, not raw. Leave out --format.")
            return known
    suffix = reading.format or path.suffix[1:].lower()
    return next((known for known in _FORMATS if suffix in known.suffixes), None)


def _rate_in_file(
    path: Path, sheet: Sheet, selection: Selection, reading: ReadOptions, notes: list[str]
) -> float | None:
    """Return the rate that a file's times or settings give, having checked that it steps evenly."""
    body = selection.body
    if selection.clock is None or body.frames <= 1:
        return sheet.rate
    column = sheet.columns[selection.clock]
    steps = Steps.of(lambda: body.column(-1), body.frames)
    if selection.roles[selection.clock] is not Role.INDEX:
        return _rate_from_times(path, column, steps, sheet.rate, reading, notes)
    if steps.longest > 1.5 * max(steps.shortest, 1):
        notes.append(f"Column {column} steps {steps.describe(None)}, so rows may be missing.")
    return sheet.rate


def _rate_from_times(
    path: Path,
    column: Column,
    steps: Steps,
    stated: float | None,
    reading: ReadOptions,
    notes: list[str],
) -> float | None:
    """Return the rate from a column of times, or the one `stated` in the file if that agrees."""
    stated_unit = seconds_in(column)
    longest_in_seconds = _LONGEST_NAMED_STEP if column.name else _LONGEST_UNNAMED_STEP
    unit = stated_unit
    if unit is None and steps.mean < longest_in_seconds:
        unit = 1
    if not steps.even:
        uneven = f"The time steps of {path} are uneven, {steps.describe(unit)}"
        if not reading.rate:
            raise RequestError(
                f"{uneven}, in column {column}. Resample it to even steps; or if the samples are "
                "even and only the times are off, give --rate."
            )
        notes.append(f"{uneven}; the rows were played as even, at --rate.")
        return None
    if stated_unit is None and (stated or reading.rate):
        return stated
    if unit is None:
        notes.append(f"Column {column} has no unit, so it gives no rate; --rate does.")
        return None
    if stated_unit is None:
        notes.append(f"Column {column} has no unit, and was taken as seconds; --rate overrides it.")
    rate = steps.rate(unit)
    tolerance = max(_RATE_TOLERANCE, steps.doubt / steps.mean)
    if stated and not math.isclose(stated, rate, rel_tol=tolerance):
        notes.append(f"The settings in {path} say {stated:.9g} Hz; its times were believed.")
        return rate
    return stated or rate
