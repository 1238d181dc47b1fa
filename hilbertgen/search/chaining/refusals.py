"""Why a request can have no chain, and what would work. Nothing here solves anything."""

import math
from contextlib import suppress
from dataclasses import replace

from hilbertgen.design.chains.areas import Setting
from hilbertgen.design.chains.channel import room_to_mirrors
from hilbertgen.design.chains.layouts import MOST_COEFFICIENTS, layouts
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.design.request import MAX_LANES, Request
from hilbertgen.design.units import counted
from hilbertgen.search.chaining.channels import NoRoomError, channel_of, order_of
from hilbertgen.stages.pairs import MAX_AREA

_LIMITS = f"{MOST_COEFFICIENTS} coefficients in one filter, or {MAX_SPAN} samples of history"


def check_chain(request: Request) -> None:
    _check_options(request)
    _check_outputs(request)
    if not _works(request):
        raise RequestError(_too_sharp(request))
    _check_area(order_of(request).setting)


def _check_options(request: Request) -> None:
    spec = request.spec
    unsuited = {
        "--coefficients": request.coefficients is not None,
        f"--structure {request.structure}": request.structure != "auto",
        f"--method {request.method}": request.method != "minimax",
        "--type 4": spec.type == 4,
        "--subfilters": request.subfilters != 1,
    }
    if flag := next((flag for flag, is_given in unsuited.items() if is_given), None):
        raise RequestError(
            f"{flag} is for a single Hilbert filter, and this request needs a chain of "
            "filters, which are designed together. Leave it out."
        )
    if request.max_error == 0.5:
        raise RequestError(
            "A chain rounds between its filters as well, so it needs a --max-error over 0.5."
        )
    if request.interpolate > 1 and request.receives:
        raise RequestError(
            "--input iq with --low parts two sidebands, which is for the way down. "
            "To raise the rate of I and Q, give --bandwidth in place of --low and --high."
        )
    if request.interpolate > 1 and request.channels > 1:
        raise RequestError(
            "A core that raises the rate spaces the outputs of one signal evenly. Leave out "
            "--channels, and use a core for each."
        )
    may_mirror = request.input == "iq" and request.interpolate > 1
    if request.sideband == "lower" and spec.bandwidth is not None and not may_mirror:
        raise RequestError("--bandwidth keeps both sides of the centre. Leave out --sideband.")


def crossing(request: Request) -> str | None:
    """Say if the real part of a raised and shifted band would fold onto itself."""
    spec, shift, way = request.spec, request.shift or 0, -1 if request.sideband == "lower" else 1
    is_lowpass = request.input == "real" and spec.bandwidth and not shift
    if request.interpolate == 1 or request.output != "real" or is_lowpass:
        return None
    low, high = sorted(way * edge * spec.nyquist for edge in spec.band)
    top = spec.nyquist * request.interpolate
    if min(room_to_mirrors((low + shift, high + shift), top)) > 0:
        return None
    across = "DC" if abs(low + high + 2 * shift) < top else f"Nyquist, {top:.10g}"
    return (
        f"The band would lie from {low + shift:.10g} to {high + shift:.10g}, and in a real output "
        f"it would fold across {across}. Give a --shift over {max(-low, 0):.10g} and under "
        f"{min(top - high, top):.10g}, or --output iq."
    )


def _check_outputs(request: Request) -> None:
    """Refuse outputs that the clock cannot carry, or that a fixed shift would fold."""
    ratio, lanes = request.interpolate, request.samples_per_clock
    if (width := lanes * ratio // request.burst) > MAX_LANES:
        pace, fs = f"--clocks-per-sample {ratio}", request.spec.fs
        if fs and (request.clock or not request.clocks_per_sample):
            pace = f"--clock {fs * ratio / lanes:.10g}"
        raise RequestError(
            f"With {counted(request.clocks_per_sample or 1, 'clock')} for each input, "
            f"--interpolate {ratio} would give {width} outputs in a word, and a word has at most "
            f"{MAX_LANES}. Give {pace}, for {counted(lanes, 'output')} at each clock."
        )
    if not request.tunable and (fault := crossing(request)):
        raise RequestError(fault)


def _too_sharp(request: Request) -> str:
    spec, band = request.spec, f"The band {request.spec.describe_band()}"
    if request.transition and _works(wider := replace(request, transition=None)):
        width = request.transition
        while width < spec.nyquist and not _works(replace(wider, transition=width)):
            width = float(f"{1.3 * width:.2g}")
        fault = f"--transition is {request.transition:g}, which would take over {_LIMITS}"
        return f"{fault}. Give --transition {width:g}."
    if request.interpolate > 1:
        advice = "Narrow it, loosen the spec, or raise the rate by less."
        return f"{band} is so near its images that it needs over {_LIMITS}. {advice}"
    fault = f"{band} does not fit the output's rate, 1 / {request.decimate} of the input's"
    with suppress(NoRoomError):
        channel_of(request)
        fault = f"{band} leaves so little room that it needs over {_LIMITS}"
    if not (factor := _largest_factor(request)):
        return f"{fault}. Move its edges away from 0 and Nyquist, or loosen the spec."
    flag = f"--decimate {factor},"
    if request.out_rate:
        flag = f"--out-rate {2 * spec.nyquist / factor:.10g}, which is --decimate {factor} and"
    return f"{fault}. Give {flag} the largest that works."


def _check_area(setting: Setting) -> None:
    if setting.takes.lanes > 1 and (area := layouts(setting)[0].area) > MAX_AREA:
        raise RequestError(
            f"At {setting.takes.lanes} samples a clock, the chain would take about "
            f"{round(area, -3):,.0f} logic cells, past the limit of {MAX_AREA:,}. "
            "Take fewer samples a clock or fewer bits, or loosen the spec."
        )


def _works(request: Request) -> bool:
    try:
        return bool(layouts(order_of(request).setting))
    except NoRoomError:
        return False


def _largest_factor(request: Request) -> int | None:
    low, high = request.spec.band
    widest = min(math.ceil(2 / (high - low)), request.decimate - 1)
    for factor in range(widest, 0, -1):
        with suppress(RequestError, NoRoomError):
            other = replace(request, decimate=factor, out_rate=None)
            if not other.is_chain or _works(other):
                return factor
    return None
