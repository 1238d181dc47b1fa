"""What a user should be told of a core, beyond its figures."""

import math
from collections.abc import Iterator

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph.cordic import ANGLES
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import share_of
from hilbertgen.design.units import counted, hertz
from hilbertgen.hdl.planning.speed import MARGIN
from hilbertgen.reading.advice import saving_at_matched_accuracy, saving_at_near_ratio
from hilbertgen.reading.brief import shift_is_idle
from hilbertgen.reading.pace import lane_counts
from hilbertgen.report.responses import view_of
from hilbertgen.report.tuning import off_range
from hilbertgen.stages.base import among
from hilbertgen.stages.blocks import ShifterStage

#: A mixer's error under this share of what `--accuracy` allows was set by something else.
_TIGHTER_THAN_ASKED = 0.99


def notes(core: Solution) -> list[str]:
    """Say what was done to imported taps, and where the core is not what a user may expect."""
    request = core.request
    found = list(request.coefficients.notes) if request.coefficients else []
    if request.is_bit_stream and request.offset_binary:
        found.append("--offset-binary went unused: a bit stream has no sign anyway.")
    found += _of_size(core)
    found += _of_clock(core)
    found += view_of(core).notes()
    if request.shift is not None:
        found += off_range(core, request.shift)
    found += _of_blocks(core)
    return found


def _of_size(core: Solution) -> Iterator[str]:
    cost = core.cost
    part = core.request.target
    if not core.request.device and not core.fits:
        yield (
            f"The core is too large for any iCE40: it takes about {cost.cells} logic cells and "
            f"{counted(cost.ram_blocks, 'block RAM')}, and the largest has {part.cells} and "
            f"{part.ram_blocks}. Give --device to tune it for your part, and check that it fits."
        )
    if near := saving_at_near_ratio(core):
        yield (
            f"A ratio of {core.request.ratio} cannot fall in small steps. {near.flag} would save "
            f"about {near.share:.0%} of the core's area."
        )


def _of_clock(core: Solution) -> Iterator[str]:
    request = core.request
    mhz = core.fmax_mhz
    if request.clock and core.fits and mhz and mhz * 1e6 < MARGIN * request.clock:
        reference = request.target.reference
        if reference and mhz < request.goal_mhz:
            yield (
                f"On a {reference.number} the core would reach about {mhz:.0f} MHz, short of "
                "--clock. It needs a faster Gowin part, or a lower clock."
            )
        elif request.device:
            yield (
                f"The core should reach about {mhz:.0f} MHz, which is close to --clock. Check it "
                "with hilbertgen synth."
            )
        else:
            yield (
                f"On {DEFAULT_DEVICE} the core would reach about {mhz:.0f} MHz, with --clock at "
                f"{hertz(request.clock)}. Give --device to make the clock a goal."
            )
    has_spare_clocks = (request.clocks_per_sample or 1) > 1
    if has_spare_clocks and core.timing.clocks_per_sample == 1:
        yield f"The spare clocks went unused: {_why_one_clock(request)}"


def _of_blocks(core: Solution) -> Iterator[str]:
    request = core.request
    if shift_is_idle(request):
        port = ", and the port tune is not read" if request.tunable else ""
        yield f"No shift changes a magnitude, so none was built{port}."
    # A chain may mix its band down and up again, though no shift was asked for.
    mixers = [stage.block for stage in among(core.stages, ShifterStage) if not stage.block.is_still]
    if request.accuracy and not (mixers or request.shifts or request.detect):
        yield "--accuracy went unused: it is for --shift, --tunable and --detect."
    accuracy = min((mixer.accuracy / mixer.gain for mixer in mixers), default=1)
    if accuracy < _TIGHTER_THAN_ASKED * share_of(request.accuracy):
        decibels = -20 * math.log10(accuracy)
        yield f"Any mixer was held to {decibels:.0f} dB and not --accuracy, to keep the rejection."
    detects_an_angle = any(name in ANGLES for name in request.detect)
    if request.phase_width and not detects_an_angle:
        yield "--phase-width went unused: it is for --detect phase, frequency and unwrapped."
    if saving := saving_at_matched_accuracy(core):
        yield (
            f"The blocks are far more exact than the filter. --accuracy {saving.accuracy}, which "
            f"matches its rejection, would save about {saving.share:.0%} of the core's area."
        )


def _why_one_clock(request: Request) -> str:
    clocks = request.clocks_per_sample or 1
    lanes = request.samples_per_clock
    if lanes == 1:
        return (
            f"this core takes 1 clock a sample, of the {clocks} allowed, as none that takes more "
            "was smaller."
        )
    said = f"this core takes a word at every clock, and may take {clocks}."
    least = next(count for count in lane_counts(request) if count * clocks >= lanes)
    if least == lanes:
        return f"{said} No narrower word both keeps up and suits {request.channels} channels."
    return f"{said} Narrower words would keep up, with a smaller core: {least} at each clock."


def broken_promises(core: Solution) -> list[str]:
    """Say if a saved design is one that an earlier release got wrong. Its bits stay the same."""
    try:
        core.check_figures()
    except VerificationError as error:
        return [f"This design breaks a promise; generate it again. {error}"]
    return []
