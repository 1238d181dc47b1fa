"""What each field stands for where a design file leaves it out.

This table is part of the file's format, so no value in it may ever change. It is kept apart from
the defaults of the classes, which may. A field that is not listed is always written. A field that
is added to a class must be listed, with the value that earlier files stand for.
"""

from fractions import Fraction
from functools import cache
from typing import Any

from hilbertgen.design.blocks.drawing import Arithmetic, Bound
from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.chains.cascade import Slot, Subfilter
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Node, Tap
from hilbertgen.design.graph.cordic import Cordic, Polar, Shifter
from hilbertgen.design.imported import Imported
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.request import Request
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format, Timing
from hilbertgen.design.structures.bandpass import Bandpass
from hilbertgen.design.structures.frm import Level
from hilbertgen.design.structures.iir import Iir
from hilbertgen.hdl.machines.distributed.plan import Source
from hilbertgen.hdl.machines.distributed.tree import Operand, Register
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline
from hilbertgen.hdl.machines.pipelined.plan import Clearing, GraphPlan
from hilbertgen.hdl.machines.polyphase.plan import PolyphasePlan
from hilbertgen.hdl.machines.ring.plan import RingPlan
from hilbertgen.hdl.machines.rising.plan import RisingPlan
from hilbertgen.hdl.machines.serial.plan import Row, SerialPlan
from hilbertgen.hdl.machines.unrolled.plan import Flow
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.hdl.planning.limbs import Wiring
from hilbertgen.hdl.planning.lines import Line, Lines
from hilbertgen.hdl.planning.storage import Ram
from hilbertgen.hdl.planning.stores import Store
from hilbertgen.hdl.shell import Shell

_OMITTED: dict[type, dict[str, Any]] = {
    Spec: {
        "low": None,
        "high": None,
        "fs": None,
        "ripple": None,
        "rejection": None,
        "type": 3,
        "bandwidth": None,
        "frame": None,
    },
    Request: {
        "structure": "auto",
        "minimize": "area",
        "method": "minimax",
        "width": 16,
        "out_width": None,
        "max_error": 1.0,
        "clocks_per_sample": None,
        "subfilters": 1,
        "channels": 1,
        "ram": "auto",
        "dsp": False,
        "device": None,
        "transition": None,
        "decimate": 1,
        "shift": None,
        "sideband": "upper",
        "detect": (),
        "interface": "plain",
        "name": "hilbert",
        "coefficients": None,
        "samples_per_clock": 1,
        "clock": None,
        "max_delay": None,
        "input": "real",
        "offset_binary": False,
        "tunable": False,
        "language": "verilog",
        "band_limited": False,
        "output": None,
        "accuracy": None,
        "phase_width": None,
        "interpolate": 1,
        "out_rate": None,
        "block_dc": False,
        "balance": False,
        "records": False,
    },
    Imported: {"array": None, "normalize": False},
    Goal: {
        "device": None,
        "ram": "auto",
        "dsp": False,
        "dsp_price": 1,
        "goal_mhz": 0,
        "max_delay": None,
        "minimize": "area",
    },
    Problem: {
        "decimate": 1,
        "out_width": None,
        "max_error": 1.0,
        "method": "minimax",
        "transition": None,
        "subfilters": 1,
        "coefficients": None,
        "clocks_per_sample": None,
        "sets_pace": False,
        "factor": None,
        "lsb": 0,
        "records": False,
    },
    Scheme: {
        "rises": False,
        "keeps_half": False,
        "sidebands": False,
        "is_tuned": False,
        "ignores_mirror": False,
        "stops_dc": False,
    },
    Format: {
        "lsb": 0,
        "channels": 1,
        "lanes": 1,
        "rate": Fraction(1),
        "spacing": 1,
        "proved_peaks": None,
        "error": 0,
    },
    Timing: {
        "decimation": 1,
        "pattern": (),
        "interpolation": 1,
        "burst": 1,
        "interval": 0,
        "output_delay": 0,
        "frame": 0,
        "period": 0,
        "records": None,
    },
    Tap: {"delay": 0, "shift": 0, "sign": 1},
    Node: {
        "turn": None,
        "guard": 0,
        "carry": False,
        "part": "",
        "bits": 0,
        "values": (),
        "is_wire": False,
    },
    Bandpass: {"stride": 1, "prefilters": ()},
    Iir: {"factor": 1, "sign": 1},
    Level: {"is_chained": False},
    Slot: {"centre": 0, "is_pair": False, "stuffing": 1, "is_odd": False},
    Subfilter: {
        "cosine": Coefficients((), 0),
        "sine": Coefficients((), 0),
        "order": 0,
        "lag": 0,
        "network": None,
    },
    Polar: {
        "accuracy": 0,
        "proved_peaks": None,
        "wanted": ("envelope", "phase", "frequency"),
        "channels": 1,
        "phase_bits": 16,
    },
    Shifter: {
        "accuracy": 0,
        "proved_peaks": None,
        "conjugate": False,
        "saturate": False,
        "channels": 1,
        "tunable": False,
        "is_real": False,
        "is_still": False,
        "gain": 1,
        "takes_phase": False,
        "start": 0.0,
        "never_drifts": False,
        "zero_bits": 0,
        "most_spur": 1,
    },
    Cordic: {"coasting": 0},
    Arithmetic: {"method": "CORDIC", "sizes": None},
    Bound: {"lsbs": 0, "share": 0, "radians": 0, "slip": 0},
    Transform: {"halvings": ()},
    Line: {"masks": (), "section": "Delay line"},
    Ram: {"store": Store.BLOCK_RAM},
    Wiring: {"rest": 0, "chain": 0, "same_sign": False, "carry_out": None},
    Pipeline: {
        "spreads": False,
        "saves_carries": False,
        "chain_bits": 0,
        "cuts_loops": False,
        "skews": (),
        "drops": False,
        "soonest": False,
        "is_wired": False,
    },
    Clearing: {"settle_clocks": 0, "copies": 0},
    GraphPlan: {"chain_bits": 0, "drops": False},
    Source: {"turn": -1},
    Register: {"operands": (), "constant": 0, "address": (), "table": (), "carries": False},
    Operand: {"shift": 0, "inverted": False},
    Row: {"halve": False, "centre": False, "last": False, "plus": False},
    SerialPlan: {
        "sums_i": False,
        "soft": False,
        "matching": Lines((), ()),
        "inverted": False,
        "spare_rows": 0,
        "spare_bits": 0,
    },
    Flow: {"chain_bits": 0},
    Cost: {"dsp_blocks": 0},
    Engine: {"coasting": 0},
    IterativePlan: {"engines": (), "sizes": None},
    PolyphasePlan: {"round_store": None, "takes_turns": False, "integrators": None, "waits": False},
    RingPlan: {
        "takes_turns": False,
        "factor_bits": 0,
        "scan_rows": 0,
        "stores_parts": False,
        "start": 0,
    },
    RisingPlan: {"integrating": "", "integrators": None, "reads_combs": False},
    Shell: {"extra_latency": 0, "least_clocks_per_sample": 1},
}


@cache
def omitted(kind: type) -> dict[str, Any]:
    """Return the value of each field that a file may leave out of a class, or of its bases."""
    return {name: value for base in kind.__mro__ for name, value in _OMITTED.get(base, {}).items()}
