"""Tones for a core, and what its model makes of them."""

import numpy as np


def tones_for(core, frequencies, sizes, outputs):
    """Return a sum of tones that lasts for so many settled outputs, and the input of each."""
    ports, factor = core.ports, core.timing.decimation
    first = -(-(core.golden.span + 2 * factor) // factor)
    time = np.arange((first + outputs) * factor)
    x = np.exp(1j * np.pi * np.outer(time, frequencies)) @ np.asarray(sizes, float)
    codes = np.rint(np.c_[x.real, x.imag][:, : len(ports.inputs)]).astype(np.int64)
    codes = codes.repeat(ports.channels, axis=0).reshape(-1, *ports.sample_shape)
    return codes, time[::factor][first:]


def played(core, frequencies, sizes, outputs=48):
    """Return the model's I + jQ for those, or its two sidebands as such parts, in input LSBs."""
    codes, time = tones_for(core, frequencies, sizes, outputs)
    i, q = core.model(codes + core.ports.input_zero)
    y = (i + 1j * (0 if q is None else q))[:: core.ports.channels]
    return y[-outputs:] * 2.0**core.ports.output_lsb, time


def tone(hertz, fs, count, size):
    return size * np.exp(2j * np.pi * hertz / fs * np.arange(count))


def amplitude(samples, hertz, fs):
    """Return that of one line in some real or complex samples."""
    window = np.blackman(len(samples))
    line = np.vdot(tone(hertz, fs, len(samples), window), samples) / window.sum()
    return abs(line) * (1 if np.iscomplexobj(samples) else 2)
