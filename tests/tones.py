"""Tones through a chain, judged by its request alone."""

import numpy as np
from scipy.signal.windows import blackmanharris

from hilbertgen.report import describe
from hilbertgen.sim.players import play_hardware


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


def assert_keeps_channel(core, tones=12):
    """Hold a chain to its request, by tones through its model. This reads none of its filters."""
    request, spec, chance = core.request, core.request.spec, np.random.default_rng(0)
    (low, high), (ripple, rejection), period = spec.band, spec.limits, 2 / request.decimate
    size, shift, leak = (
        0.7 * 2 ** (request.width - 1) - 1,
        2 * request.cycles,
        10 ** (-rejection / 20),
    )
    early, is_real = shift * request.shifts_first, request.receives or request.output == "real"
    is_level = bool(request.detect) and set(request.detect) <= {"envelope", "log"}
    way = -1 if request.sideband == "lower" else 1
    # Rounding aside: that of the input, of the filters, and of up to three shifters.
    slack = (
        2 + (request.max_error + 14 * core.subject.cascade.mixer_gain) * 2.0**core.ports.output_lsb
    )
    slack += 3 * min(10 ** (-(request.accuracy or 999) / 20), leak / 2) * size
    if (reach := describe.facts(core)["tuning_range"]) and not reach[0] <= -(
        request.shift or 0
    ) <= reach[1]:
        core = core.tuned(-reach[0])
        return assert_keeps_channel(core, tones)

    gains = []
    for offset in low, high, *chance.uniform(low, high, 2):
        y, time = played(core, [offset - early], [size])
        lands = offset if request.shifts_first else way * offset + shift
        tone = np.exp(1j * np.pi * (lands * time - way * offset * core.delay))
        if is_level:
            assert np.abs(np.abs(y) - size).max() <= (ripple + leak) * size + slack
            continue
        if request.receives:
            assert np.abs(y.imag).max() <= leak * size + slack
        basis = np.c_[tone.real, -tone.imag] if is_real else tone[:, None]
        fit = np.linalg.lstsq(basis, y.real if is_real else y)[0]
        assert np.abs((y.real if is_real else y) - basis @ fit).max() <= 2 * leak * size + slack
        # A real tone near a multiple of Nyquist hides its amplitude.
        if np.linalg.cond(basis) < 1.5:
            gains.append(fit @ [1, 1j] if is_real else fit[0])
            assert abs(abs(gains[-1]) - size) <= (ripple + 2 * leak) * size + slack
    # `delay` is all that turns the phase across the band.
    assert np.abs(np.array(gains) - gains[:1]).max(initial=0) <= 2 * (
        (ripple + 2 * leak) * size + slack
    )

    below, above = (edge / spec.nyquist for edge in describe.facts(core)["stop_edges"])
    assert (
        not request.transition
        or max(low - below, above - high) <= 1.0001 * request.transition / spec.nyquist
    )
    aliases = chance.uniform(low, high, tones) + period * chance.choice([-2, -1, 1, 2], tones)
    for offset in below, above, *aliases, *chance.uniform(-1, 1, tones):
        # A real tone is also at minus its frequency.
        lines = np.array([offset, 2 * early - offset][: 1 + (request.input == "real")])
        if ((lines - above + 1e-9) % 2 <= 2 - (above - below) + 2e-9).all():
            y, _ = played(core, [offset - early], [size], outputs=16)
            most = np.abs(y.real if request.receives else y).max()
            assert most <= len(lines) * leak * size + slack, offset


def raised(core, frequency, size, engine=None, inputs=48):
    """Return the settled I + jQ of a core that raises the rate, and its times in inputs."""
    ports, ratio = core.ports, core.timing.interpolation
    count = core.golden.span + 2 + inputs
    x = size * np.exp(1j * np.pi * frequency * np.arange(count))
    codes = np.rint(np.c_[x.real, x.imag][:, : len(ports.inputs)]).astype(np.int64)
    codes = codes.reshape(-1, *ports.sample_shape)
    if engine:
        [seen] = play_hardware(core.golden, core.hardware(), engine, iter([codes]))
        i, q = seen["i"], seen.get("q")
    else:
        i, q = core.model(codes + ports.input_zero)
    y = (i if q is None else i + 1j * q) * 2.0**ports.output_lsb
    assert len(y) == count * ratio
    return y[-inputs * ratio :], np.arange(count * ratio)[-inputs * ratio :] / ratio


def assert_raises_band(core, engine=None, others=2):
    """Tones at both edges keep their amplitude and `delay`, and all other lines are stopped."""
    request, spec, chance = core.request, core.request.spec, np.random.default_rng(0)
    (low, high), (ripple, rejection) = spec.band, spec.limits
    size, leak = 0.7 * 2 ** (request.width - 1) - 1, 10 ** (-rejection / 20)
    is_level = bool(request.detect) and set(request.detect) <= {"envelope", "log"}
    shift, way = 2 * request.cycles * (not is_level), -1 if request.sideband == "lower" else 1
    is_both = request.input == "real" and spec.bandwidth is not None
    # Rounding aside: that of the input, and that of the output.
    slack = 0.3 + 0.3 * min(request.max_error, 9) * 2.0**core.ports.output_lsb
    for frequency in low, high, *chance.uniform(low, high, others):
        y, time = raised(core, frequency, size, engine)
        late = np.pi * frequency * (time - core.delay)
        ideal = size * (np.cos(late) if is_both else np.exp(1j * way * late))
        ideal = ideal * np.exp(1j * np.pi * shift * time)
        ideal = ideal if np.iscomplexobj(y) else ideal.real
        y, ideal = (np.abs(y), np.abs(ideal)) if is_level else (y, ideal)
        gain = np.vdot(ideal, y) / np.vdot(ideal, ideal)
        if np.abs(ideal).max() > size / 2:
            assert abs(gain - 1) <= ripple + 2 * leak + 4 * slack / size, frequency
        window = blackmanharris(len(y))
        lines = np.abs(np.fft.fft((y - gain * ideal) * window, 4 * len(y))) / window.sum()
        # In a real output two images may land on one line, as they do not in the named jobs.
        meeting = 1 if np.iscomplexobj(y) or engine else 2
        worst = lines.max() * (1 if np.iscomplexobj(y) else 2)
        assert worst <= meeting * leak * size + 2 * slack, frequency
