"""The allpass pair: two chains of sections (a - z^-2) / (1 - a z^-2) whose phases differ by 90°.

It is an elliptic half-band filter turned by a quarter of the sample rate. Both gains are exactly 1
and very few coefficients are needed, but the phase is not linear.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.digits.quantize import Pricing, quantize
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.analytic import measure_pair
from hilbertgen.design.filters.estimates import MAX_TAPS
from hilbertgen.design.filters.fit import LinearModel
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.linear import Response, recursed
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures.base import (
    Outline,
    Pair,
    Step,
    Structure,
    require_i,
    require_minimax,
    require_rounding,
    too_long,
)
from hilbertgen.design.units import counted

_CHAIN = "Allpass chain of {}"
#: A coefficient's length costs next to nothing in whole words, and registers a bit at a time.
_BIT_PRICES = [0.02, 0.5]
_KEPT = 3
_MOST_SECTIONS = 63
_ROUNDS = 12


@dataclass(frozen=True)
class Iir(Pair):
    """`poles` rise, and go to the chains of I and Q in turn. Q's chain has a sample more delay.

    It is stretched by a `factor`, and Q is times `sign`.
    """

    poles: Coefficients
    factor: int = 1
    sign: int = 1

    finite = False
    linear_phase = False
    # Errors under half an LSB round away, so the output falls silent when the input does.
    most_inner_error = 0.49

    @property
    def parts(self) -> dict[str, Coefficients]:
        return {"I sections": self.poles[::2], "Q sections": self.poles[1::2]}

    @property
    def q_delay(self) -> int:
        """The samples of delay ahead of Q's chain."""
        # Each section as built takes two samples, so a chain that is one short waits for it.
        is_one_short = len(self.poles) % 2 == 1
        return 3 if is_one_short else 1

    def taps(self) -> Floats:
        """Return Q's impulse response, as far as it is not negligible."""
        return self.sign * stretch(_chain(self.poles.values[1::2], self.q_delay), self.factor)

    def i_taps(self) -> Floats:
        return stretch(_chain(self.poles.values[::2], 0), self.factor)

    def group_delay(self, frequencies: Floats) -> Floats:
        poles = self.poles.values[::2, None]
        cosine = np.cos(2 * np.pi * self.factor * frequencies)
        sections = 2 + 2 * (1 - poles**2) / (1 - 2 * poles * cosine + poles**2)
        return self.factor * sections.sum(axis=0)


def _chain(poles: Floats, delay: int) -> Floats:
    """Return the impulse response of a delay, and then of a section for each pole."""
    taps: Floats = np.r_[np.zeros(delay), 1]
    for pole in poles:
        numerator = np.convolve(taps, [0, 0, pole, 0, -1])
        taps = recursed(Response(0, numerator[None]), pole, 2).rows[0]
    return taps


def build(builder: Builder, iir: Iir, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Return I and Q. A section is w = x + a z^-2 w, then y = w - x - z^-4 w: one multiple of a.

    What is cut off in the loop reaches y through 1 - z^-4, which blocks DC and the pole's peak.
    """

    def chain(x: Tap, poles: Coefficients, name: str) -> Tap:
        builder.part = _CHAIN.format(name.upper())
        for number, pole in enumerate(poles.integers):
            digits = [
                (sign, at - poles.fraction_bits) for sign, at in reversed(signed_digits(pole))
            ]
            state = builder.recurse(x, digits, 2 * iir.factor, f"{name}_state{number}")
            older = builder.add(x, state.delayed(4 * iir.factor), f"{name}_older{number}")
            x = builder.add(state, -older, f"{name}_section{number}")
        return x

    i = chain(builder.input, iir.poles[::2], "i")
    q = chain(builder.input.delayed(iir.q_delay * iir.factor), iir.poles[1::2], "q")
    return i, q.scaled(0, iir.sign)


def elliptic_poles(count: int, edge: float) -> Floats:
    """Return the coefficients with the least phase error from `edge` to 1 - `edge`."""
    from scipy.special import ellipj, ellipk

    selectivity = math.tan(math.pi * (1 - 2 * edge) / 4) ** 2
    steps = 2 * np.arange(1, count + 1) * ellipk(selectivity**2) / (2 * count + 1)
    sn, *_ = ellipj(steps, selectivity**2)
    squares = selectivity * sn**2
    damping = np.sqrt((1 - squares * selectivity) * (1 - squares / selectivity)) / (1 + squares)
    return (1 - damping) / (1 + damping)


class _PhaseModel:
    """How far the chains are from 90° apart, as a share of what the rejection allows.

    A last row for each pole keeps it between 0 and 1.
    """

    damping = LinearModel.damping

    def __init__(self, spec: Spec, count: int) -> None:
        lowest = math.tan(math.pi * spec.edge / 2)
        # The ripples are about evenly spaced in the log of tan ω.
        tangents = np.geomspace(lowest, 100 * max(lowest, 1), 60 * count + 60)
        self.omega = np.arctan(tangents)[:, None]
        self.signs = (-1.0) ** np.arange(1, count + 1)
        self.limit = 0.995 * 2 * math.atan(spec.tolerance / (2 - spec.tolerance))

    def errors(self, values: Floats) -> Floats:
        # A section's phase is π - 2ω, less twice the angle of its denominator.
        angles = np.arctan2(values * np.sin(2 * self.omega), 1 - values * np.cos(2 * self.omega))
        phases = np.pi - 2 * self.omega - 2 * angles
        errors = (phases @ self.signs - self.omega[:, 0] + np.pi / 2) / self.limit
        return np.r_[errors, 2 * values - 1]

    def slopes(self, values: Floats) -> Floats:
        squared_size = 1 - 2 * values * np.cos(2 * self.omega) + values**2
        of_phase = -2 * np.sin(2 * self.omega) / squared_size * self.signs / self.limit
        return np.r_[of_phase, 2 * np.eye(len(values))]


def search(problem: Problem) -> list[Iir]:
    require_minimax(problem, "iir")
    require_i(problem, "iir")
    require_rounding(problem, "iir")
    spec = problem.prototype
    by = problem.stretch

    def accept(values: Floats) -> bool:
        design = Iir(Coefficients.exactly(values))
        return measure_pair(design.i_taps(), design.taps(), spec).meets(spec.tolerance)

    def stretched(values: Floats) -> Iir:
        return Iir(Coefficients.exactly(values), by.factor, by.sign)

    # One section more than the fewest may need fewer digits, and so less area.
    counts_left = 2 if problem.minimize == "area" else 1
    searches: list[list[Iir]] = []
    for count in range(1, _MOST_SECTIONS + 1):
        model = _PhaseModel(spec, count)
        start = elliptic_poles(count, spec.edge / 2)
        bit_prices = _BIT_PRICES[:1] if searches else _BIT_PRICES
        # A digit inside a loop costs clock rate as well as area.
        pricings = [Pricing(nonzero=-1, per_bit=price) for price in bit_prices]
        results = [quantize(model, start, pricing, accept, _ROUNDS) for pricing in pricings]
        if any(results):
            searches += ([stretched(values) for _, values in found[:_KEPT]] for found in results)
            counts_left -= 1
        if counts_left == 0:
            break
    if not searches:
        raise RequestError(f"No allpass pair reaches this spec on {problem.spec.describe_band()}.")
    # The best of each search come first.
    ranked = [found[rank] for rank in range(_KEPT) for found in searches if rank < len(found)]
    return list(dict.fromkeys(ranked))


def _outline(iir: Iir, problem: Problem, timing: Timing) -> Outline:
    chain = Step(_CHAIN.format("Q"), counted(len(iir.poles) // 2, "section"), loops=True)
    return Outline([chain], upper=_CHAIN.format("I"))


def _too_fast(problem: Problem) -> str | None:
    # Looking further ahead would take other coefficients, for poles that cancel.
    stride = problem.stride
    if problem.lanes <= stride * problem.channels:
        return None
    return (
        f"The loops of iir need each result again {stride} samples later, so it takes at most "
        f"{stride} samples of a channel at each clock. Use --structure auto, whose filters unfold."
    )


IIR = Structure(
    Iir,
    search,
    build,
    _outline,
    caveat="not linear in phase",
    too_fast=_too_fast,
    # Its response takes many times as long to die away as that of a single filter lasts.
    too_long=partial(too_long, most_span=MAX_TAPS),
    may_meet=lambda _: True,
)
