"""A core in figures, for the design file and for `--json`."""

from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.report.ports import clocks_between_records
from hilbertgen.report.responses import view_of
from hilbertgen.report.stages import dc_settling, stage_facts
from hilbertgen.report.tuning import tuning_ends, tuning_range
from hilbertgen.stages.base import droop_of_all


def facts(core: Solution) -> dict[str, Any]:
    """Return the `core` object of the design file."""
    # Either the phases are exact and the gain ripples, or the other way round.
    linear_phase = core.response.has_linear_phase(core.stages)
    bounds = core.golden.output_bounds
    found: dict[str, Any] = {
        "name": core.name,
        "structure": core.structure,
        "machine": core.machine,
    }
    for stage in core.stages:
        found |= stage.facts
    found |= {
        "input": core.request.input,
        "offset_binary": core.request.offset_binary,
        "tunable": core.ports.tunable,
        "input_width": core.ports.input_width,
        "output_width": core.ports.output_width,
        "output_lsb": 2**core.ports.output_lsb,
        "interface": core.ports.interface,
        "channels": core.ports.channels,
        "decimation": core.timing.decimation,
        "interpolation": core.timing.interpolation,
        "outputs": core.ports.outputs,
        "delay": core.delay,
        "latency_clocks": core.timing.latency_clocks,
        "clocks_per_sample": core.timing.clocks_per_sample,
        "samples_per_clock": core.samples_per_clock,
        "outputs_per_word": core.ports.output_lanes,
        "output_interval": core.timing.interval,
        "wake_clocks": core.timing.wake_clocks,
        "ripple": _rounded(core.performance.ripple if linear_phase else droop_of_all(core.stages)),
        "phase_error": 0.0 if linear_phase else _rounded(core.performance.phase_error),
        "rejection": _rounded(core.performance.rejection),
        "error_bound": _rounded(core.error_bound),
        "output_error_bounds": {name: _rounded(bound) for name, bound in bounds.items()},
        "coefficient_count": core.coefficient_count,
        "adders": core.cost.adders,
        "register_bits": core.cost.register_bits,
        "ram_blocks": core.cost.ram_blocks,
        "estimated_cells": core.cost.cells,
        "estimated_luts": core.cost.luts,
        "estimated_flip_flops": core.cost.register_bits,
        "estimated_fmax_mhz": None if core.fmax_mhz is None else round(core.fmax_mhz, 1),
        "stages": stage_facts(core),
    }
    if core.timing.records:
        found["clocks_between_records"] = clocks_between_records(core)
    if settling := dc_settling(core):
        found["dc_settling"] = settling
    if core.ports.tunable:
        found["tune"] = core.golden.tune
    if tuning_range(core):
        found["tuning_range"] = tuning_ends(core)
    return found | view_of(core).facts()


def _rounded(figure: float) -> float:
    return float(f"{figure:.6g}")
