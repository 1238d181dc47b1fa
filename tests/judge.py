"""A judge that knows only the request: ideal tones in and out of the band, DC, and noise.

Reference, model and RTL can all agree on a core that is not what was asked for. So this reads no
filter and no stage. Of the design file it takes what a user does: `delay`, the output's LSB, the
bounds on its errors and `tuning_range`. Frequencies are fractions of the input's Nyquist, and
amplitudes are in input LSBs.
"""

from itertools import filterfalse

import numpy as np
from scipy.signal.windows import blackmanharris

from hilbertgen.report import describe
from hilbertgen.report.stages import dc_settling
from hilbertgen.sim.players import play_hardware

#: Tones lie this share of the band inside its edges, so that they never repeat.
_INSIDE = 0.000731
#: Times the band's width, over the root of its ripple: how far the notch at DC may spoil I and Q.
_NOTCH = 0.003
#: How near to DC or Nyquist a tone may swing a balancer.
_NEAR_MIRROR = 0.05
#: The most inputs that go to measuring a mean error.
_MOST_NOISE = 1_000_000


def assert_does_its_job(core, tones=4, engine=None):
    """Judge a core at its own shift; and a tunable one also at both ends of its range."""
    reach, shifts = describe.facts(core).get("tuning_range"), [core.request.shift or 0]
    if reach:
        ends = [-end if core.request.shifts_first else end for end in reach]
        limit = core.request.spec.nyquist * core.request.interpolate
        shifts = [each for each in shifts if min(ends) <= each <= max(ends)]
        ends = [end for end in ends if abs(end) <= limit or core.request.shifts_first]
        shifts += [end for end in ends if tones or not shifts]
    for number, shift in enumerate(shifts):
        judge = Judge(core.tuned(shift) if reach else core, engine)
        judge.check_band(tones * (not number))
        judge.check_others(tones)
        judge.check_offset()


def assert_has_no_bias(core, outputs=4000):
    """Noise and its negative have opposite exact outputs, so their sum is all error."""
    request, chance = core.request, np.random.default_rng(0)
    count = min(outputs * request.decimate // request.interpolate + 4, _MOST_NOISE)
    # A blocker's errors cancel only over several of its time constants.
    count += 2 * dc_settling(core)
    settling = settling_of(core)
    shape = settling + count, *core.ports.sample_shape
    for top in {max(2 ** (request.width - 3), 2), min(2 ** (request.width - 1), 6)}:
        noise = chance.integers(1 - top, top, shape).repeat(request.channels, axis=0)
        both = [sign * noise + core.ports.input_zero for sign in (1, -1)]
        if request.is_bit_stream:
            bits = chance.integers(0, 2, noise.shape)
            both = [bits, 1 - bits]
        both = map(core.model, both)
        for plus, minus in zip(*both, strict=True):
            if plus is None:
                continue
            errors = (plus + minus) / 2
            if request.is_bit_stream:
                # Bits are at full scale, and the top code is one short of that.
                errors[np.minimum(plus, minus) == -(2 ** (request.out_width - 1))] = 0
            errors = errors[:: request.channels]
            errors = errors[settling * request.interpolate // request.decimate :]
            # The errors of a raised signal change only as often as its inputs do.
            doubt = 4 * errors.std() / np.sqrt(len(errors) / request.interpolate)
            assert abs(errors.mean()) <= 0.05 + doubt, f"a mean error of {errors.mean():.3f} LSB"


def settling_of(core):
    """Return the inputs after which the start of a signal no longer shows."""
    facts = describe.facts(core)
    ahead = max(facts.get("dc_settling", 0), facts.get("balance_settling", 0))
    # Where the phase is not linear, a filter rings for far longer than its delay.
    if facts["structure"] == "iir" or core.request.records:
        return 2 * core.golden.span + ahead
    return int(2 * core.delay + 2) + ahead


class Judge:
    def __init__(self, core, engine=None):
        self.core, self.engine, request = core, engine, core.request
        self.request, self.chance, facts = request, np.random.default_rng(0), describe.facts(core)
        self.low, self.high = request.spec.band
        self.ripple, rejection = request.spec.limits
        self.leak, self.size = 10 ** (-rejection / 20), 0.7 * 2 ** (request.width - 1) - 1
        self.delay, self.lsb = facts["delay"], facts["output_lsb"]
        self.rate = 2 * request.interpolate / request.decimate
        self.is_chain, self.is_complex = facts["structure"] == "chain", request.input == "iq"
        self.is_real = request.receives or request.output == "real"
        self.is_level = bool(request.detect) and set(request.detect) <= {"envelope", "log"}
        self.is_lowpass = request.is_lowpass
        self.shift_first = 2 * request.cycles * request.shifts_first
        if request.tunable:
            # The port has 32 bits, and over a long delay what they round off shows in the phase.
            self.shift_first = round(self.shift_first * 2**31) / 2**31
        self.shift_last = 2 * request.cycles * (not request.shifts_first)
        self.way = (-1 if request.sideband == "lower" else 1) * request.sign
        # Rounding is spread over the spectrum, and little of it lies in one line.
        self.slack = 0.4 + (0.5 + 0.3 * min(request.max_error, 9)) * self.lsb
        self.worst = 1.5 + max(facts["output_error_bounds"].values(), default=0) * self.lsb
        self.worst = max(
            self.worst, 1.5 + (request.max_error + 8) * self.lsb * bool(request.detect)
        )
        if request.accuracy and not self.is_chain:
            self.slack += 2 * 10 ** (-request.accuracy / 20) * self.size
        if request.is_bit_stream:
            # Dither makes the bits, and is white noise of about full scale.
            self.size = 0.7
            noise = (request.decimate / request.interpolate) ** -0.5
            self.slack = 0.9 * noise + (0.5 + 0.3 * min(request.max_error, 9)) * self.lsb
            self.worst += 6 * noise - 1.5
        self.is_linear = facts["structure"] != "iir"
        self.settling = settling_of(core)
        # A blocker is given an offset to take off. Its droop comes with a lead in phase.
        self.offset = 0.1 * self.size * (1 - 0.5j) if request.block_dc else 0
        self.lead = np.sqrt(2 * self.ripple) if request.block_dc else 0
        self.notch = 0
        # A balancer keeps its rejection all over a band, if that is sure to miss DC and Nyquist.
        sides = (1, -1) if request.receives else (1,)
        edges = np.multiply.outer(sides, [self.low, self.high]) - self.shift_first
        self.may_mislead = request.tunable or np.diff(np.floor(edges)).any()
        if request.block_dc:
            self.slack += 0.5 * min(self.lsb, 1)
            self.notch = _NOTCH * (self.high - self.low) / np.sqrt(self.ripple) * self.is_complex

    def play(self, frequency):
        """Return the settled outputs for a tone, as I + jQ, and the input that each stands at.

        The frequency counts from the centre. Two sidebands come as those two parts.
        """
        request, ports = self.request, self.core.ports
        down, up = request.decimate, request.interpolate
        outputs = 48 * up if up > 1 else 128
        # The end of a record shows as far back as its start does.
        ending = self.core.golden.span // down + 1 if request.records else 0
        count = (self.settling // down + 2 + outputs // up + ending) * down
        x = self.size * np.exp(1j * np.pi * (frequency - self.shift_first) * np.arange(count))
        x += self.offset * (not request.is_bit_stream)
        parts = np.c_[x.real, x.imag][:, : len(ports.inputs)]
        codes = np.rint(parts).astype(np.int64)
        if request.is_bit_stream:
            codes = np.where(parts > self.chance.uniform(-1, 1, parts.shape), 0, -1)
        codes = codes.repeat(ports.channels, axis=0).reshape(-1, *ports.sample_shape)
        if self.engine:
            [seen] = play_hardware(
                self.core.golden, self.core.hardware(), self.engine, iter([codes])
            )
            i, q = (
                (seen["upper"], seen["lower"]) if request.receives else (seen["i"], seen.get("q"))
            )
        else:
            i, q = self.core.model(codes + ports.input_zero)
        y = (i + 1j * (0 if q is None else q))[:: ports.channels] * self.lsb
        assert len(y) == count * up // down
        settled = slice(len(y) - ending * up - outputs, len(y) - ending * up)
        return y[settled], (np.arange(len(y)) * down / up)[settled]

    def fitted(self, frequency, y, time):
        """Return the complex gain of a tone's own line, or None if it is hidden; and the rest."""
        late = np.exp(1j * np.pi * self.way * frequency * (time - self.delay))
        late = late.real if self.is_lowpass else late
        ideal = self.size * late * np.exp(1j * np.pi * self.shift_last * time)
        columns = np.c_[ideal, 1j * ideal]
        columns = columns.real if self.is_real else columns
        rows = np.r_[columns.real, columns.imag]
        fit, _, _, sizes = np.linalg.lstsq(rows, np.r_[y.real, y.imag])
        # A real tone near a multiple of Nyquist hides its amplitude and its phase.
        is_seen = sizes[-1] > 0.4 * self.size * np.sqrt(len(y))
        return complex(*fit) if is_seen else None, y - columns @ fit

    def lines(self, y):
        """Return frequencies over the output's whole rate, and the amplitude at each."""
        window = blackmanharris(len(y))
        sizes = np.abs(np.fft.fft(y * window, 4 * len(y))) / window.sum()
        return self.rate * np.arange(len(sizes)) / len(sizes), sizes * (2 if self.is_real else 1)

    def lands_on_band(self, frequencies):
        """Return which frequencies of the output lie where the band does."""
        band = sorted(self.way * edge + self.shift_last for edge in (self.low, self.high))
        ways = (1, -1) if self.is_real else (1,)
        inside = ((way * frequencies - band[0]) % self.rate <= band[1] - band[0] for way in ways)
        return np.any(list(inside), axis=0)

    @property
    def most_leak(self):
        """Both halves of a real tone may land on one line, as may two images in a real output."""
        return self.leak * self.size * (2 if self.is_real or not self.is_complex else 1)

    def _is_in_notch(self, frequency):
        return abs((frequency - self.shift_first + 1) % 2 - 1) < self.notch

    def _misleads(self, frequency):
        """Whether a tone is too near its own mirror image for a balancer."""
        distance = abs((frequency - self.shift_first + 0.5) % 1 - 0.5)
        return self.request.balance and distance < _NEAR_MIRROR

    def check_band(self, others):
        """Tones keep their amplitude, their phase follows `delay`, and they leave no other line."""
        width, gains = self.high - self.low, []
        loose = self.leak + 2 * self.slack / self.size
        for share in _INSIDE, 1 - _INSIDE, *self.chance.uniform(0, 1, others):
            frequency = self.low + share * width
            if self._is_in_notch(frequency) or (self.may_mislead and self._misleads(frequency)):
                continue
            y, time = self.play(frequency)
            if self.is_level:
                swing = np.abs(np.cos(np.pi * frequency * (time - self.delay)))
                ideal = self.size * (swing if self.is_lowpass else 1)
                errors, images = np.abs(y) - ideal, self.request.interpolate - 1
                # Each image is held to the rejection alone, and they add up in power.
                error = np.sqrt(np.mean(errors**2)) if images else np.abs(errors).max()
                most = (self.ripple + max(3, np.sqrt(images)) * self.leak) * self.size + self.worst
                assert error <= most, f"the level at {frequency}"
                continue
            if self.request.receives:
                # Near DC a real tone's two lines merge, and its peak is the better measure.
                other = min(self.lines(y.imag)[1].max(), np.abs(y.imag).max())
                assert other <= self.leak * self.size + self.slack, f"lower sideband of {frequency}"
                y = y.real
            gain, rest = self.fitted(frequency, y, time)
            times = 2 if self.is_real and not self.engine else 1
            spur = self.lines(rest)[1].max()
            assert spur <= times * self.leak * self.size + self.slack, f"a spur of {frequency}"
            if gain is not None:
                assert abs(abs(gain) - 1) <= self.ripple + 2 * loose, f"the gain at {frequency}"
                gains.append(gain / abs(gain or 1))
        # A fixed mixer may stand anywhere in a chain, and so turns all phases alike.
        is_turned = self.is_chain and self.shift_first and not self.request.tunable
        is_turned = is_turned and not self.request.records
        for gain in gains if self.is_linear else ():
            wanted = gains[0] if is_turned else 1
            most = 6 * loose + self.lead
            assert abs(gain - wanted) <= most, f"a phase of {np.angle(gain / wanted):.4f}"

    def check_others(self, count):
        """No other input folds onto the band, or comes out on the wrong side."""
        request = self.request
        may_fold = request.band_limited or request.decimate == 1 or request.coefficients
        if may_fold and not self.is_chain:
            return
        for frequency in filterfalse(self._misleads, self._others(count)):
            y, time = self.play(frequency)
            y = y.real if request.receives else y
            own = self.way * frequency + self.shift_last
            if self.lands_on_band(np.array(own)) or self._is_past_transition(frequency):
                most = self.most_leak + self.slack
                assert self.lines(y)[1].max() <= most, f"{frequency} is not stopped"
            elif not self.is_level:
                places, sizes = self.lines(self.fitted(frequency, y, time)[1])
                watched = sizes if self._keeps_sides else sizes[self._well_inside(places)]
                most = self.most_leak + self.slack
                assert watched.max(initial=0) <= most, f"{frequency} comes out elsewhere"

    def _others(self, count):
        """Return inputs outside the band: in its transition bands, at its aliases, and anywhere."""
        first, last = (-1, 1) if self.is_complex else (0, 1)
        wanted = self.chance.uniform(self.low, self.high, count)
        steps = self.rate * self.chance.choice([-2, -1, 1, 2], count)
        mirrors = steps - wanted - 2 * self.way * self.shift_last
        room = min(self.rate, 2) - (self.high - self.low)
        near = self.chance.uniform(0, room / 2, (2, count)) * [[-1], [1]] + [
            [self.low],
            [self.high],
        ]
        anywhere = self.chance.uniform(first, last, count) + self.shift_first
        every = np.r_[wanted + steps, mirrors[: count * self.is_real], *near, anywhere]
        at_input = (every - self.shift_first + 1) % 2 - 1
        if not self.is_complex:
            # Of a real tone's two halves, take the one in the band's own zone.
            at_input = np.abs(at_input) * (-1 if self.shift_first > 0 else 1)
        every = at_input + self.shift_first
        return [each for each in every if (each - self.low) % 2 > self.high - self.low]

    def _is_past_transition(self, frequency):
        asked = self.request.transition and self.request.transition / self.request.spec.nyquist
        if not asked or not self.is_chain:
            return False
        halves = [frequency, 2 * self.shift_first - frequency][: 2 - self.is_complex]
        width = self.high - self.low + 2 * asked
        return all((each - self.low + asked) % 2 > width for each in halves)

    @property
    def _keeps_sides(self):
        """Whether a tone in a transition band must be alone. Those of I and Q have images."""
        is_raised_iq = self.is_complex and self.request.interpolate > 1
        return self.is_chain and not self.request.transition and not is_raised_iq

    def _well_inside(self, places):
        """The window spreads a line over four bins each way, of four places each."""
        inside = self.lands_on_band(places)
        return np.all([np.roll(inside, by) for by in (-17, 0, 17)], axis=0)

    def check_offset(self):
        """A chain stops a real input's DC, and the carrier of two sidebands."""
        request = self.request
        stopped = [0] * request.receives
        stopped += [self.shift_first] * (not self.is_complex and not self.is_lowpass)
        for frequency in stopped if self.is_chain and not request.transition else ():
            y, _ = self.play(frequency)
            images = 2 if request.interpolate > 1 else 1
            most = images * self.leak * self.size + self.worst
            for part in (y.real, y.imag) if request.receives else (y,):
                peak = self.lines(part)[1].max() / (1 + self.is_real)
                assert peak <= most, "an offset comes through"
