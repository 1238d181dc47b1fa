"""The handshake on AXI4-Stream, proved by induction for every input and for all time."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import hilbertgen as hg
from hilbertgen.design.blocks import plain
from hilbertgen.design.problem import Goal
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.base import BlockJob, Job
from hilbertgen.system.tools import YOSYS
from support import on_machine, run

SPEC = hg.Spec(low=0.4, ripple=0.1)
CORES = {
    "pipelined": ("folded", "pipelined", {}),
    "half rate": ("folded", "pipelined", {"decimate": 2}),
    "distributed": ("folded", "distributed", {"clocks_per_sample": 2}),
    "digit-serial": ("folded", "digit-serial", {"clocks_per_sample": 3}),
    "serial": ("serial", "serial", {"clocks_per_sample": 5}),
    "unrolled": ("folded", "pipelined", {"detect": "envelope"}),
    "shared": ("folded", "pipelined", {"detect": "envelope", "clocks_per_sample": 3, "width": 4}),
    "engines": ("folded", "pipelined", {"detect": "envelope", "clocks_per_sample": 6}),
}
PROPERTIES = "HOLDS", "RESETS", "COUNTS", "BALANCES"


def small(name):
    structure, machine, options = CORES[name]
    core = on_machine(SPEC, structure, machine, **{"width": 2, "interface": "axis"} | options)
    if name != "engines":
        return core
    # At so few bits the search would not choose them.
    first, last = core.stages
    arithmetic = plain.smallest(last.block)
    job = BlockJob(last.block, arithmetic, last.plan.takes, last.plan.gives, 6, Goal())
    [(_, plan)] = MACHINES["iterative"].plans(job)
    last = replace(last, plan=plan, machine="iterative", arithmetic=arithmetic)
    return hg.Core(replace(core.design, stages=(first, last), estimate=None))


def prove(core, verilog, properties, folder):
    """Return, for each property, "proved", "refuted" by a trace from power-up, or "open"."""
    (first, *blocks), ports, timing = (stage.plan for stage in core.stages), core.ports, core.timing
    in_step = any(block.timing.clocks_per_sample > 1 for block in blocks)
    [result] = re.findall(r"assign m_axis_data_tvalid = (\w+) \| skid_full;", verilog)
    flags, place = {timing.latency_clocks - 1: result}, first.timing.latency_clocks - 1
    for k, engine in enumerate(blocks[0].engines if in_step else ()):
        flags.setdefault(place := place + len(engine.rows), f"detector_engine{k}_done")
    values = {
        "MARKED": sum(1 << place for place in flags),
        "LATENCY": timing.latency_clocks,
        "DECIMATION": timing.decimation,
        "AHEAD": first.timing.latency_clocks * bool(blocks and not in_step),
        "OUT_BITS": ports.bus_width("tdata"),
    }
    settings = " ".join(f"-set {name} {value}" for name, value in values.items())
    places = " | ".join(f"{flag} << {place}" for place, flag in flags.items())
    probes = f"wire [{max(flags)}:0] places = {places}; wire is_awake = awake; endmodule"
    (folder / "core.v").write_text(verilog.replace("endmodule", probes))
    shutil.copy(Path(__file__).with_name("handshake.sv"), folder)
    steps = [
        f"design -reset; read_verilog core.v; read_verilog -formal -D{name} handshake.sv; "
        f"chparam {settings} handshake; hierarchy -top handshake; proc; flatten; prep; "
        "memory_map; opt -keepdc; chformal -lower; "
        f"tee -o {name}.log sat -tempinduct -set-assumes -prove-asserts -maxsteps 60"
        for name in properties
    ]
    run(*YOSYS, "-q", "-p", "; ".join(steps), cwd=folder)
    verdicts = {"Induction step proven": "proved", "model found for base case": "refuted"}
    logs = ((folder / f"{name}.log").read_text() for name in properties)
    return [next((v for text, v in verdicts.items() if text in log), "open") for log in logs]


def test_every_machine_has_a_proof():
    used = {small(name).machine for name in CORES}
    used |= {block.machine for name in CORES for block in small(name).stages[1:]}
    assert used == {name for name, each in MACHINES.items() if each.job_type in (Job, BlockJob)}


@pytest.mark.parametrize("name", CORES)
def test_the_handshake_is_proved(name, tmp_path):
    assert prove(small(name), small(name).verilog(), PROPERTIES, tmp_path) == ["proved"] * 4


@pytest.mark.parametrize(
    ("name", "pattern", "fault", "broken"),
    [
        ("pipelined", r"if \(!skid_full\) begin(\s+skid\b)", r"begin\1", "HOLDS"),
        ("pipelined", r"skid_full <= 1'b0;", "skid_full <= skid_full;", "RESETS"),
        ("serial", r"last_z2 <= last_z1;", "last_z2 <= last_z1 | first_z1;", "COUNTS"),
        (
            "distributed",
            r"assign s_axis_data_tready = .*;",
            "assign s_axis_data_tready = awake;",
            "COUNTS",
        ),
    ],
    ids=["the skid register is overwritten", "reset is ignored", "an extra output", "a lost input"],
)
def test_a_planted_fault_is_refuted(name, pattern, fault, broken, tmp_path):
    verilog, count = re.subn(pattern, fault, small(name).verilog(), count=1)
    assert count and prove(small(name), verilog, [broken], tmp_path) == ["refuted"]
