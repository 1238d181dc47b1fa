"""An AM detector, an FM discriminator and an SSB modulator, each as one core.

python examples/radio.py [FOLDER]

Each is tried on a test signal with its bit-true model, and written to the folder if one is given.
"""

import sys

import numpy as np

import hilbertgen as hg

RATE = 48_000
TIME = np.arange(4800) / RATE
MESSAGE = np.sin(2 * np.pi * 100 * TIME)
INTERMEDIATE = hg.Spec(low=6000, fs=RATE, rejection=60)


def error_of(core: hg.Core, result: np.ndarray, wanted: np.ndarray) -> float:
    delay = int(core.delay)
    return float(np.abs(result[delay:] - wanted[:-delay])[100:].max())


def am_detector() -> hg.Core:
    core = hg.generate(INTERMEDIATE, structure="folded", detect="envelope", name="am_detector")
    envelope = 16_000 + 8000 * MESSAGE
    result = core.outputs(np.rint(envelope * np.cos(2 * np.pi * 11_000 * TIME)))["envelope"]
    print(
        f"AM: the envelope is within {error_of(core, result, envelope) / 160:.2f}% of the carrier"
    )
    return core


def fm_discriminator() -> hg.Core:
    core = hg.generate(
        INTERMEDIATE, structure="folded", detect="frequency", name="fm_discriminator"
    )
    frequency = 12_000 + 3000 * MESSAGE
    samples = np.rint(20_000 * np.cos(2 * np.pi * np.cumsum(frequency) / RATE))
    result = core.outputs(samples)["frequency"] * RATE / 65_536
    print(f"FM: the frequency is within {error_of(core, result, frequency):.1f} Hz")
    return core


def ssb_modulator() -> hg.Core:
    speech = hg.Spec(low=300, high=3000, fs=RATE, rejection=60)
    core = hg.generate(
        speech, structure="iir", shift=12_000, sideband="lower", name="ssb_modulator"
    )
    result = core.outputs(np.rint(20_000 * np.cos(2 * np.pi * 1000 * TIME)))["i"]
    lines = np.abs(np.fft.rfft(result[2400:]))
    lower, upper = lines[11_000 // 20], lines[13_000 // 20]
    print(f"SSB: the upper sideband is {20 * np.log10(lower / upper):.0f} dB under the lower")
    return core


if __name__ == "__main__":
    for design in am_detector, fm_discriminator, ssb_modulator:
        made = design()
        for folder in sys.argv[1:2]:
            made.write(folder)
