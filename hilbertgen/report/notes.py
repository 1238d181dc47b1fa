"""What a user should be told of a core, beyond its figures."""

import math
from collections.abc import Iterator

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph.cordic import ANGLES
from hilbertgen.design.request import Request, share_of
from hilbertgen.design.units import counted
from hilbertgen.hdl.planning.speed import MARGIN
from hilbertgen.report.tuning import off_range
from hilbertgen.search.advice import saving_at_matched_accuracy, saving_if_band_limited
from hilbertgen.search.chaining.channels import accuracy_of, shift_is_idle
from hilbertgen.search.planner import factors_for
from hilbertgen.stages.pairs import takers


def notes(core: Circuit) -> list[str]:
    """Say what was done to imported taps, and where the core is not what a user may expect."""
    request = core.request
    cost = core.cost
    part = core.request.target
    found = list(request.coefficients.notes) if request.coefficients else []
    if not request.device and not core.fits:
        found.append(
            f"The core is too large for any iCE40: it takes about {cost.cells} logic cells and "
            f"{counted(cost.ram_blocks, 'block RAM')}, and the largest has {part.cells} and "
            f"{part.ram_blocks}. Give --device to tune it for your part, and check that it fits."
        )
    if (
        request.clock
        and core.fits
        and (mhz := core.fmax_mhz)
        and mhz * 1e6 < MARGIN * request.clock
    ):
        found.append(
            f"The core should reach about {mhz:.0f} MHz, which is close to --clock. Check it with "
            "hilbertgen synth."
            if request.device
            else f"On {DEFAULT_DEVICE} the core would reach about {mhz:.0f} MHz, with --clock at "
            f"{request.clock / 1e6:g} MHz. Give --device to make the clock a goal."
        )
    if (request.clocks_per_sample or 1) > core.timing.clocks_per_sample == 1:
        found.append(f"The spare clocks went unused: {_why_one_clock(request)}")
    if core.subject.cascade:
        found += _of_chain(core)
    elif not core.timing.frame:
        found += _of_filter(core)
    elif request.dsp and not cost.multipliers:
        found.append("--dsp went unused: adders are smaller here.")
    if request.shift is not None:
        found += off_range(core, request.shift)
    return [*found, *_of_blocks(core)]


def _of_filter(core: Circuit) -> Iterator[str]:
    request = core.request
    stage = core.filter
    if request.dsp and not core.cost.multipliers:
        why = f"the {core.machine} machine has no multipliers; serial has"
        can_multiply = "dsp" in stage.pair.structure.takes or request.shifts
        yield f"--dsp went unused: {'adders are smaller here' if can_multiply else why}."
    if request.subfilters > 1 and "subfilters" not in stage.pair.structure.takes:
        able = takers("subfilters", stage.problem)
        yield f"--subfilters went unused: it is for {able}, not {core.structure}."
    if request.coefficients and request.method != "minimax":
        yield "--method went unused: the taps were given, and not designed."
    may_fold = request.decimate > 1 and (request.gives_real or request.coefficients)
    if request.band_limited and not stage.problem.factor and not may_fold:
        yield f"--band-limited went unused: {_why_not_stretched(core)}."
    if saving := saving_if_band_limited(core):
        yield (
            "If nothing outside the band matters, --band-limited would save at least "
            f"{math.floor(100 * saving)}% of the core's area."
        )
    if request.output == "real" and not request.shifts and stage.reference.i_taps is None:
        yield "With no shift, --output real is only the input, delayed."
    yield from stage.filter.notes(stage.problem)


def _of_chain(core: Circuit) -> Iterator[str]:
    request = core.request
    if request.dsp and not core.cost.multipliers:
        yield "--dsp went unused: in a chain only a shift can use it, and only if that is smaller."
    if request.band_limited:
        yield "--band-limited went unused: a chain stops all that is outside the band."
    built = min(core.subject.transitions)
    if request.transition and built * request.spec.nyquist < request.transition * (1 - 1e-9):
        yield (
            f"--transition was narrowed to {built * request.spec.nyquist:g}, to stop the band's "
            "image and all that would fold onto it."
        )
    clocks: float = request.clocks_per_sample or 1
    if request.clock and request.spec.fs:
        clocks = request.clock * request.samples_per_clock / request.spec.fs
    if core.timing.burst > 1 and not math.isclose(clocks, core.timing.clocks_per_sample):
        yield (
            f"The outputs are not evenly spaced: the {core.timing.burst} words of an input take "
            f"{core.timing.clocks_per_sample} clocks, and it has {clocks:.10g}. A converter "
            "needs a FIFO, or a clock that they divide."
        )


def _of_blocks(core: Circuit) -> Iterator[str]:
    request = core.request
    if shift_is_idle(request):
        port = ", and the port tune is not read" * request.tunable
        yield f"No shift changes a magnitude, so none was built{port}."
    cascade = core.subject.cascade
    # A chain may mix its band down and up again, though no shift was asked for.
    mixes = request.shifts or (cascade and cascade.scheme.centre and cascade.mixes_at is not None)
    if request.accuracy and not (mixes or request.detect):
        yield "--accuracy went unused: it is for --shift, --tunable and --detect."
    is_held = mixes and (cascade or request.receives) and not shift_is_idle(request)
    if is_held and accuracy_of(request) < 0.99 * share_of(request.accuracy):
        decibels = -20 * math.log10(accuracy_of(request))
        yield f"Any mixer was held to {decibels:.0f} dB and not --accuracy, to keep the rejection."
    if request.phase_width and not set(request.detect) & set(ANGLES):
        yield "--phase-width went unused: it is for --detect phase, frequency and unwrapped."
    if matched := saving_at_matched_accuracy(core):
        yield (
            f"The blocks are far more exact than the filter. --accuracy {matched[0]}, which "
            f"matches its rejection, would save about {matched[1]:.0%} of the core's area."
        )


def _why_not_stretched(core: Circuit) -> str:
    if core.request.coefficients:
        return "the taps were given, and not designed"
    if not core.filter.pair.structure.stretches:
        return f"{core.structure} stops all that is outside the band, and stretches without it"
    if not factors_for(core.request):
        return "the band is its own mirror image; a narrower --high may save area"
    return "no filter for this band alone was smaller"


def _why_one_clock(request: Request) -> str:
    clocks = request.clocks_per_sample or 1
    lanes = request.samples_per_clock
    if lanes == 1:
        return (
            f"this core takes 1 clock a sample, of the {clocks} allowed, as none that takes more "
            "was smaller."
        )
    said = f"this core takes a word at every clock, and may take {clocks}."
    least = next(n for n in request.lane_counts if n * clocks >= lanes)
    if least == lanes:
        return f"{said} No narrower word both keeps up and suits {request.channels} channels."
    return f"{said} Narrower words would keep up, with a smaller core: {least} at each clock."


def broken_promises(core: Circuit) -> list[str]:
    """Say if a saved design is one that an earlier release got wrong. Its bits stay the same."""
    try:
        core.check_figures()
    except VerificationError as error:
        return [f"This design breaks a promise; generate it again. {error}"]
    return []
