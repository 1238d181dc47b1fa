"""Audio files, as the package soundfile reads them, and the samples that a header leaves out."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.recordings.sheet import BLOCK, Body, Column, ReadOptions, Sheet

_ByteOrder = Literal["little", "big"]

_COMPRESSED = ("FLAC", "MP3", "OGG")
#: The formats whose samples lie in one of a row of chunks, with the byte order of a chunk's length.
_CHUNKED: dict[bytes, _ByteOrder] = {
    b"RIFF": "little",
    b"RF64": "little",
    b"RIFX": "big",
    b"FORM": "big",
}
_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_SAMPLE_BYTES |= dict.fromkeys(("PCM_S8", "PCM_U8", "ULAW", "ALAW"), 1)
#: A chunk's length has 32 bits, and a recorder may let it wrap.
_WRAP = 1 << 32
#: A chunk's name and length, after any byte that pads the one before it.
_CHUNK = re.compile(rb"\0?(?P<name>[A-Za-z_][\w ]{3})(?P<length>.{4})", re.DOTALL)
#: A last chunk may be cut short if it is no longer than this. Samples seldom spell such a length.
_LONGEST_CUT_CHUNK = 1 << 16
#: What may end a file and be no chunk: zeros that fill a sector, or a music player's tags.
_LONGEST_PADDING = 4096
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


def is_audio(path: Path) -> bool:
    """Whether soundfile knows a file by a signature that raw samples would not have by chance."""
    import soundfile

    with path.open("rb") as file:
        if file.read(1) == b"\xff":
            return False
    with suppress(soundfile.LibsndfileError, TypeError):
        return soundfile.info(path).format not in ("HTK", "MPC2K", "RAW")
    return False


def audio(path: Path, reading: ReadOptions) -> Sheet:
    """Read an audio file, to its real end if its header states too few samples."""
    import soundfile

    with _explained(path):
        info = soundfile.info(path)

    def stated_blocks() -> Iterator[Floats]:
        with _explained(path), soundfile.SoundFile(path) as file:
            # Else soundfile seeks after each block, and that restarts an MP3's decoder.
            file.seekable = lambda: False
            while len(block := file.read(BLOCK, always_2d=True)):
                yield block

    # A compressed file only estimates its length, or states it before it is cut short.
    frames = sum(map(len, stated_blocks())) if info.format in _COMPRESSED else info.frames
    body = Body(frames, stated_blocks, [True] * info.channels)
    notes = []
    if re.search(r"data : \d+ \(should be \d+\)", info.extra_info):
        notes.append(f"{path} is shorter than its header says; what is there was used.")
    whole = _to_real_end(path, info)
    if whole and whole.frames > frames:
        body = whole
        notes.append(
            f"The header of {path} gives {frames} samples, as after a crash or past 4 GiB; all "
            f"{whole.frames} in the file were played."
        )
    names = ["left", "right"] if info.channels == 2 else [""] * info.channels
    columns = [Column(k, name) for k, name in enumerate(names, 1)]
    bits = re.fullmatch(r"PCM_[SU]?(\d+)", info.subtype)
    code = 2.0 ** (1 - int(bits[1])) if bits else 1.0
    head = [np.zeros(0)] * info.channels
    return Sheet(columns, head, body.part, rate=info.samplerate, code=code, notes=tuple(notes))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn a failure of libsndfile into a refusal. Its own words mean little to a user."""
    import soundfile

    try:
        yield
    except soundfile.LibsndfileError:
        raise RequestError(
            f"{path} cannot be read as audio: it is damaged, or in a rare form, such as a WAV file "
            "of many data chunks. Convert it to a plain WAV file."
        ) from None


def _to_real_end(path: Path, info: Any) -> Body | None:
    """Return all the samples of a WAV or an AIFF file, whatever length its header gives them."""
    import soundfile

    with path.open("rb") as file:
        order = _CHUNKED.get(file.read(4))
        if not order or info.subtype not in _SAMPLE_BYTES:
            return None
        file.seek(0)
        with soundfile.SoundFile(file):
            # libsndfile stops at the first sample.
            start = file.tell()
        frame_bytes = info.channels * _SAMPLE_BYTES[info.subtype]
        stated_end = start + info.frames * frame_bytes
        size = path.stat().st_size
        ends = [stated_end]
        for wrapped_end in range(stated_end, size, _WRAP):
            # libsndfile has rounded the stated length down to whole frames.
            ends += reversed(range(wrapped_end, wrapped_end + frame_bytes))
        end = next((end for end in ends if _has_no_samples(path, file, end, order)), size)
    frames = (min(end, size) - start) // frame_bytes
    endian = order if info.endian == "FILE" else info.endian

    def blocks() -> Iterator[Floats]:
        with path.open("rb") as file:
            file.seek(start)
            for done in range(0, frames, BLOCK):
                block, _ = soundfile.read(
                    io.BytesIO(file.read(min(BLOCK, frames - done) * frame_bytes)),
                    always_2d=True,
                    samplerate=info.samplerate,
                    channels=info.channels,
                    format="RAW",
                    subtype=info.subtype,
                    endian=endian,
                )
                yield block

    return Body(frames, blocks, [True] * info.channels)


def _has_no_samples(path: Path, file: BinaryIO, position: int, order: _ByteOrder) -> bool:
    """Whether a file has only chunks, tags or padding from some position to its end."""
    size = path.stat().st_size
    while True:
        file.seek(position)
        rest = file.read(_LONGEST_PADDING + 1)
        is_padding = len(rest) <= _LONGEST_PADDING and not any(rest)
        if is_padding or rest.removeprefix(b"\0").startswith(_TAGS):
            return True
        chunk = _CHUNK.match(rest)
        if not chunk:
            return False
        if chunk["name"] == b"data":
            raise RequestError(f"{path} has several data chunks. Convert it to a plain WAV file.")
        length = int.from_bytes(chunk["length"], order)
        position += chunk.end() + length
        if position > size:
            return length <= _LONGEST_CUT_CHUNK
