"""The envelope of a recording, bit for bit as the hardware would give it.

python examples/envelope.py in.wav envelope.wav
"""

import sys

import numpy as np
import soundfile

import hilbertgen as hg


def main(source: str, target: str) -> None:
    samples, rate = soundfile.read(source, dtype="int16", always_2d=True)
    core = hg.generate(hg.Spec(low=rate / 20, fs=rate, rejection=46))
    # Zeros after the end push the last samples through, and the delay comes off the start.
    delay = int(core.delay)
    i, q = core.model(np.pad(samples[:, 0], (0, delay)))
    soundfile.write(target, np.hypot(i, q)[delay:] / 32_768, rate, subtype="FLOAT")


if __name__ == "__main__":
    main(*sys.argv[1:])
