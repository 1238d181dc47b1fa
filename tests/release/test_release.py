"""Files that a release wrote, which later code must keep working.

Never regenerate them: users hold such files. Each folder is one release, with the design file,
the RTL and the test benches of each core.
`faulty_core` breaks its error bound, as it did then. `chain_tuned_last` has no bench, as its
release wrote one that its own Verilog fails.
"""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.design.devices import DEVICES
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.base import BlockJob, Job
from hilbertgen.hdl.machines.polyphase.search import inner_machines
from hilbertgen.report import describe
from hilbertgen.running.deploy import cargo_of
from hilbertgen.saving import designfile, omitted
from hilbertgen.sim import harness, netlist
from hilbertgen.stages import STAGES, pairs
from support import (
    EASY,
    assert_old_bench_passes,
    briefly,
    core_of,
    icarus,
    noise,
    run,
    run_cli,
    unpacked,
)

DESIGNS = sorted(Path(__file__).parent.glob("*/*.json"))
SOUND = [design for design in DESIGNS if design.stem != "faulty_core"]
BENCHED = [design for design in DESIGNS if design.stem != "chain_tuned_last"]
PORTS_AND_TIMING = """name structure input_width output_width output_lsb interface channels
decimation outputs delay latency_clocks clocks_per_sample wake_clocks coefficient_count"""

FORMAT_6 = [design for design in DESIGNS if design.parent.name == "e7214a1"]
every_design = pytest.mark.parametrize("design", DESIGNS, ids=lambda path: path.stem)


def test_every_structure_and_block_is_pinned():
    saved = [json.loads(path.read_text())["core"] for path in DESIGNS]
    assert {core["structure"] for core in saved} == {*pairs.names(), "chain", "dft"}
    assert {name for core in saved for name in core["outputs"]} == set(
        "i q upper lower overflow channel last envelope log phase frequency unwrapped".split()  # noqa: SIM905
    )


def test_format_6_is_pinned_over_every_stage_machine_and_interface():
    cores = list(map(hg.load, FORMAT_6))
    stages = [stage for core in cores for stage in core.stages]
    since_format_7 = {"bits", "splitter", "blocker", "balancer", "aligner", "trimmer"}
    assert {stage.kind for stage in stages} == set(STAGES) - since_format_7
    machines = {getattr(stage, "machine", None) for stage in stages}
    assert machines >= set(MACHINES)
    assert {getattr(stage.plan, "machine", None) for stage in stages} >= set(inner_machines())
    assert {core.stages[0].plan.banks for core in cores if core.timing.frame} == {1, 2}
    methods = {stage.arithmetic.method for stage in stages if stage.kind == "shifter"}
    assert methods == {"CORDIC", "constants", "swaps and signs", "a table and multipliers"}
    for structure in "folded", "chain", "dft":
        requests = [core.request for core in cores if core.structure == structure]
        assert {request.interface for request in requests} == {"plain", "axis"}
        assert {request.language for request in requests} == {"verilog", "vhdl"}


def test_no_default_of_a_class_reaches_a_saved_core(monkeypatch):
    before = [hg.load(design).design for design in FORMAT_6]
    for kind in {each for base in omitted._OMITTED for each in (base, *base.__subclasses__())}:
        init, keywords = kind.__init__, kind.__init__.__kwdefaults__ or {}
        monkeypatch.setattr(init, "__defaults__", ("changed",) * len(init.__defaults__ or ()))
        monkeypatch.setattr(init, "__kwdefaults__", dict.fromkeys(keywords, "changed"))
    assert [designfile.read(design) for design in FORMAT_6] == before


@pytest.mark.parametrize("design", FORMAT_6, ids=lambda path: path.stem)
def test_format_6_keeps_its_promises_and_is_saved_again_as_it_was(design, tmp_path):
    core = hg.load(design)
    core.check_figures()
    (again := tmp_path / "again.json").write_text(
        designfile.dumps(core.settled, describe.facts(core))
    )
    assert hg.load(again).design == core.design


def test_format_5_is_pinned_on_every_machine_with_every_family_block_and_interface():
    cores = [hg.load(path) for path in DESIGNS if path.parent.name == "afbb827"]
    families = {device.family.name for device in DEVICES.values()}
    assert {(core.structure, core.machine) for core in cores} == {
        (pair.name, pair.machine_name) for pair in pairs.pairs()
    }
    for machine in (name for name, each in MACHINES.items() if each.job_type is Job):
        requests = [core.request for core in cores if core.machine == machine]
        assert {request.target.family.name for request in requests} == families
        assert {request.interface for request in requests} == {"plain", "axis"}
        assert {request.language for request in requests} == {"verilog", "vhdl"}
    for machine in (name for name, each in MACHINES.items() if each.job_type is BlockJob):
        requests = [c.request for c in cores if any(b.machine == machine for b in c.stages[1:])]
        assert {request.tunable for request in requests if request.shifts} == {False, True}
        detected = {name for request in requests for name in request.detect}
        assert detected == {"envelope", "phase", "frequency"}


def test_the_blocks_of_formats_1_to_5_stay_on_their_machine():
    """A block that is unrolled to be in time is several times as large."""
    for design in set(DESIGNS) - set(FORMAT_6):
        machine = json.loads(design.read_text())["core"].get("block_machine") or "unrolled"
        assert all(block.machine == machine for block in hg.load(design).stages[1:]), design.stem


def test_old_engines_that_are_not_the_cheapest_now_are_found_again():
    core = hg.load(Path(__file__).parent / "afbb827" / "iterative_shrinker.json")
    assert [len(engine.iterations) for engine in core.stages[-1].plan.engines] == [17, 0]
    assert not core.plan.shell.extra_latency


def ports_of(verilog, name):
    """Return the direction, the sign and the bits of each port."""
    module = re.search(rf"^module {name}\b.*?^endmodule", verilog, re.S | re.M)[0]
    found = re.findall(
        r"^ *(input|output)(?: +wire| +reg)?( +signed)? *(\[.*?\])? *(\w+)", module, re.M
    )
    assert found
    return {port: declared for *declared, port in found}


@icarus
@pytest.mark.parametrize("design", BENCHED, ids=lambda path: path.stem)
def test_an_old_bench_passes_on_new_verilog(design, tmp_path):
    core, saved = assert_old_bench_passes(design, tmp_path), json.loads(design.read_text())["core"]
    now = describe.facts(core)
    for key in PORTS_AND_TIMING.split():
        assert now[key] == saved[key], key
    assert now.get("impulse_response") == pytest.approx(saved.get("impulse_response"), abs=1e-15)
    old = ports_of((tmp_path / f"{core.name}.v").read_text(), core.name)
    assert ports_of(core.verilog(), core.name) == old
    if (tmp_path / f"{core.name}_tb.vhd").exists() and shutil.which("ghdl"):
        (tmp_path / "new.vhd").write_text(core.vhdl())
        run("ghdl", "-a", "--std=08", "new.vhd", f"{core.name}_tb.vhd", cwd=tmp_path)
        assert "PASS" in run("ghdl", "--elab-run", "--std=08", f"{core.name}_tb", cwd=tmp_path)


@pytest.mark.parametrize("design", briefly(SOUND), ids=lambda path: path.stem)
def test_old_verilog_passes_with_no_simulator(design, tmp_path):
    core = hg.load(unpacked(design, tmp_path))
    script, _ = harness.checked_script(core.golden, core.response.band, full=False)
    cells = netlist.read_back((tmp_path / f"{core.name}.v").read_text(), core.name, core.ports)
    assert np.array_equal(netlist.simulate(cells, core.ports, script.drive), script.events)


def test_verify_judges_the_logic_of_the_verilog_and_not_its_text(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    design, verilog = (
        unpacked(DESIGNS[0].with_stem("direct_core"), tmp_path),
        tmp_path / "direct_core.v",
    )
    renamed = verilog.read_text().replace("x_z", "history").replace("always @", "always\n@")
    verilog.write_text(renamed)
    assert "the Verilog as Yosys reads it" in run_cli("verify", design).out
    verilog.write_text(renamed.replace("history3 <= history2", "history3 <= history1"))
    result = run_cli("verify", design)
    assert result.status == 1 and "In direct_core.v, out_" in result.err


@every_design
def test_the_order_of_keys_never_matters(design, tmp_path):
    def in_reverse(pairs):
        return dict(reversed(pairs))

    reordered = json.loads(design.read_text(), object_pairs_hook=in_reverse)
    (tmp_path / "reordered.json").write_text(json.dumps(reordered))
    core, same = hg.load(design), hg.load(tmp_path / "reordered.json")
    assert repr(same.design) == repr(core.design)
    assert repr(same.ports) == repr(core.ports)


def test_a_faulty_design_opens_and_is_called_faulty(tmp_path):
    design = unpacked(DESIGNS[0].with_stem("faulty_core"), tmp_path)
    np.save(tmp_path / "in.npy", noise(50))
    played = run_cli("simulate", design, tmp_path / "in.npy", "-o", tmp_path / "out.npy")
    assert "breaks a promise; generate it again" in played.out
    assert run_cli("verify", design).status == 1


def test_a_board_tells_designs_apart_by_their_bits_and_not_by_their_names(tmp_path):
    cores = [hg.load(design) for design in FORMAT_6 if design.stem.startswith("shifter")]
    assert len({cargo_of(core).identity for core in cores}) == len(cores) == 4
    fresh = core_of(EASY, shift=0.1)
    renamed = hg.Core(replace(fresh.settled, request=replace(fresh.request, name="other")))
    (tmp_path / "other.json").write_text(designfile.dumps(renamed.settled, {}))
    assert cargo_of(hg.load(tmp_path / "other.json")).identity == cargo_of(fresh).identity
