"""Damaged sample files: each gives samples, taps or a refusal that names it, and soon."""

import random
import re
import signal
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

import hilbertgen as hg
from hilbertgen.formats.importing import import_taps
from hilbertgen.formats.recordings import ReadOptions, open_recording
from samples import instruments, programs, recordings, saved, taps, write

#: Processor seconds after which a reader counts as hung. Each takes a few thousandths.
PATIENCE = 10
JUNK = [
    *"(){}[]=;:,.'\"#@%-+*/|\\\n\t\r 0e_x\0\u2212\u00b2\u0663",
    *("nan", "inf", "1e999", "1e-999", "9" * 400, "0x", "/*", "//", '""', "\n\n", "[999999:0]"),
]
CAPTURE = [(k % 3 > 0, code) for k, code in enumerate(instruments.CODES)]
RECORDINGS = {
    **{name: content for name, (content, _, _) in recordings.FILES.items()},
    **{f"{name}.txt": content for name, content in instruments.STEREO.items()},
    "valid.csv": instruments.ila({"valid": "HEX", "adc[11:0]": "SIGNED"}, np.array(CAPTURE)),
    "wide.csv": instruments.wide(4),
    "intel.csv": instruments.signaltap("signed_dec", [(1, c, c) for c in instruments.CODES]),
    "answer.txt": "{" + instruments.each("{a},") + "0}\n",
    "complex.txt": recordings.octave("z", "complex matrix", 1j * recordings.VOLTS, (2, 4, 25)),
    "tone.wav": saved(soundfile.write, recordings.VOLTS, 8000, format="WAV") + b"note\2\0\0\0hi",
}
READINGS = (
    ReadOptions(),
    ReadOptions(channels=2, takes_complex=True),
    ReadOptions(lanes=4, width=12, zero=2048),
    ReadOptions(takes_lines=True, rate=1e3),
    ReadOptions(columns=("2",)),
)
ROUNDS = pytest.mark.parametrize("rounds", [4, pytest.param(400, marks=pytest.mark.long)])


def ours(files):
    """Return the names of the files that a parser of ours reads, and not SciPy or NumPy."""
    return [name for name in files if isinstance(files[name], str) or name.endswith(".wav")]


def damaged(content, chance):
    """Return a file with a few of its characters, words or lines lost, repeated or replaced."""
    text = content.decode("latin-1") if isinstance(content, bytes) else content
    for _ in range(chance.choice([1, 1, 2, 5])):
        pieces = re.findall(chance.choice([r"(?s).", r"\w+|\W", r".*\n|.+"]), text) or [""]
        # Most of what a parser decides, it decides near the start.
        start = int(len(pieces) * chance.random() ** chance.choice([1, 4]))
        stop = start + chance.choice([0, 1, 1, 3, len(pieces)])
        repeated = "".join(pieces[start:stop][:3])[:60] * chance.choice([2, 50, 3000])
        new = chance.choice(["", chance.choice(JUNK), chance.choice(pieces), repeated])
        if chance.random() < 0.15:
            text = text.replace(pieces[start], new[:60])[:200_000]
        else:
            text = "".join([*pieces[:start], new, *pieces[stop:]])
    return text.encode("latin-1", "replace") if isinstance(content, bytes) else text


@contextmanager
def read_or_refused(seed):
    """Fail on a hang, and on any error but a refusal in one line."""

    def hung(*_):
        pytest.fail(f"Seed {seed} hangs.")

    previous = signal.signal(signal.SIGPROF, hung)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        yield
    except hg.RequestError as error:
        assert re.fullmatch(r".{20,1500}", str(error)), seed
    except Exception as error:
        error.add_note(f"The seed is {seed}.")
        raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


@ROUNDS
@pytest.mark.parametrize("name", ours(RECORDINGS))
def test_a_damaged_recording_gives_samples_or_a_refusal(name, rounds, tmp_path):
    for seed in (f"{name} {k}" for k in range(rounds)):
        chance = random.Random(seed)
        path = write(tmp_path / name, damaged(RECORDINGS[name], chance))
        with read_or_refused(seed):
            recording = open_recording(path, chance.choice(READINGS))
            samples = np.concatenate(list(recording.blocks()))
            assert samples.shape == (recording.frames, recording.channels)
            assert np.isfinite(samples).all() and 0 < (recording.rate or 1) < np.inf


@ROUNDS
@pytest.mark.parametrize("name", ours(programs.FILES | taps.FILES))
def test_a_damaged_tap_file_gives_taps_or_a_refusal(name, rounds, tmp_path):
    for seed in (f"{name} {k}" for k in range(rounds)):
        content = damaged((programs.FILES | taps.FILES)[name], random.Random(seed))
        with read_or_refused(seed):
            _, imported = import_taps(write(tmp_path / name, content), False)
            assert np.isfinite(imported.side.values).all() and imported.side.values.any()
