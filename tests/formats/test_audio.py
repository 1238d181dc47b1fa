"""Audio files, and those whose headers understate their length."""

import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.formats.recordings import open_recording
from samples import saved, write
from samples.instruments import LEFT, RIGHT

STEREO = np.c_[LEFT, RIGHT]
TAGS = b"LIST" + struct.pack("<I", 17) + b"INFOINAM" + struct.pack("<I", 5) + b"tone\0\0"


def read(path):
    recording = open_recording(path)
    return np.concatenate(list(recording.blocks())), " ".join(recording.notes)


def stating(content, length):
    """Return a WAV, RF64 or AIFF file whose header gives its samples so many bytes."""
    content = bytearray(content)
    if content.startswith(b"RF64"):
        struct.pack_into("<QQ", content, 28, length, 0)
    elif content.startswith(b"FORM"):
        struct.pack_into(">I", content, content.index(b"SSND") + 4, length + 8)
    else:
        order = "<" if content.startswith(b"RIFF") else ">"
        start = content.index(b"data") + 8
        struct.pack_into(f"{order}I", content, 4, start - 8 + length if length else 0)
        struct.pack_into(f"{order}I", content, start - 4, length)
    return bytes(content)


# SD2 keeps its header in a second file, and the MAT formats are read as MATLAB's.
@pytest.mark.parametrize(
    "kind", sorted(soundfile.available_formats().keys() - {"RAW", "SD2", "MAT4", "MAT5"})
)
def test_all_that_soundfile_reads_is_read(kind, tmp_path):
    tone = 0.5 * np.sin(0.3 * np.arange(70_000))
    soundfile.write(path := tmp_path / f"in.{kind.lower()}", tone, 8000, format=kind)
    with soundfile.SoundFile(path) as file:
        whole, rate = file.read(len(file)), file.samplerate
    recording = open_recording(path)
    assert (recording.frames, recording.rate) == (len(whole), rate)
    assert np.abs(np.concatenate(list(recording.blocks()))[:, 0] - whole).max() < 1e-6


def test_damaged_audio_is_an_error(tmp_path):
    soundfile.write(path := tmp_path / "in.flac", np.resize(LEFT, 90_000), 8000)
    path.write_bytes(path.read_bytes()[:9000] + bytes(3000))
    with pytest.raises(hg.RequestError, match="cannot be read as audio"):
        open_recording(path)


@settings(max_examples=60)
@given(
    st.sampled_from(
        [("WAV", "FILE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE"), ("AIFF", "FILE")]
    ),
    st.sampled_from(["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"]),
    st.integers(1, 2),
    st.just(0) | st.integers(0, 90),
)
def test_a_header_that_states_too_little_loses_nothing(
    tmp_path_factory, container, subtype, channels, length
):
    kind, endian = container
    content = saved(soundfile.write, STEREO[:, :channels], 8000, subtype, endian, kind)
    path = write(tmp_path_factory.getbasetemp() / "stale.wav", content)
    whole, notes = read(path)
    assert len(whole) == len(STEREO) and not notes
    samples, notes = read(write(path, stating(content, length)))
    assert np.array_equal(samples, whole)


@pytest.mark.parametrize(
    "ending", [TAGS, TAGS + TAGS, TAGS[:-9], b"TAG" + b"a title".ljust(125), bytes(300)]
)
@pytest.mark.parametrize(("subtype", "frames"), [("PCM_16", 96), ("PCM_24", 95), ("PCM_U8", 95)])
def test_what_follows_the_samples_is_not_played(ending, subtype, frames, tmp_path):
    content = saved(soundfile.write, LEFT[:frames], 8000, subtype, format="WAV")
    samples, notes = read(write(tmp_path / "in.wav", content + ending))
    assert len(samples) == frames and not notes


def test_a_word_in_a_remark_is_no_chunk(tmp_path):
    content = saved(soundfile.write, np.tile(STEREO, 8), 8000, format="WAV")
    remark = b"note" + struct.pack("<I", 16) + b"the data logger."
    samples, notes = read(write(tmp_path / "in.wav", content + remark))
    assert samples.shape == (96, 16) and not notes


def test_a_length_that_wrapped_at_4_gib_ends_before_the_tags(tmp_path):
    frames = 2**32 // 6 + 50
    header = stating(
        saved(soundfile.write, STEREO[:0], 8000, "PCM_24", format="WAV"), 6 * frames % 2**32
    )
    with (tmp_path / "in.wav").open("wb") as file:
        file.write(header + 1000 * b"\1")
        file.seek(len(header) + 6 * frames)
        file.write(TAGS)
    recording = open_recording(tmp_path / "in.wav")
    assert recording.frames == frames and f"all {frames} in the file" in recording.notes[0]


@pytest.mark.parametrize("between", [b"", b"kiwi" + struct.pack("<I", 10) + bytes(10)])
def test_several_data_chunks_are_refused(between, tmp_path):
    content = saved(soundfile.write, STEREO, 8000, format="WAV")
    with pytest.raises(hg.RequestError, match=r"data chunks\. Convert it"):
        read(write(tmp_path / "in.wav", content + 3 * (between + content[36:])))
