"""What the tests share: the named specs, cached cores, and ways to run things."""

import contextlib
import hashlib
import io
import lzma
import os
import pickle
import re
import runpy
import select
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from fast_jobs import FAST_JOBS

import hilbertgen as hg
import saved
import warm_yosys
from hilbertgen import cli
from hilbertgen.compiler import choose, make_request
from hilbertgen.hdl.export import rtl
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.reading import read
from hilbertgen.search.chains import source as chains
from hilbertgen.search.hilbert import drafts, refine
from hilbertgen.sim import harness, netlist, protocol, stimuli
from hilbertgen.sim.benches import vhdl as vhdl_benches
from hilbertgen.stages.pairs import pair_of

ROOT = Path(__file__).parent.parent

TEXTBOOK = hg.Spec(low=0.1, ripple=0.01)
SDR = hg.Spec(low=0.05, ripple=0.001)
VOICE = hg.Spec(low=0.0125, ripple=0.001)
WIDE = hg.Spec(low=0.01, ripple=0.004)
SHARP = hg.Spec(low=0.00125, ripple=0.0001)
EASY = hg.Spec(low=0.2, ripple=0.01)
TINY = hg.Spec(low=0.3, ripple=0.05)
SSB = hg.Spec(fs="48k", low=300, high="3k", rejection=60)
MAINS = hg.Spec(fs="10k", low=45, high=55, rejection=70)
IF455 = hg.Spec(fs="10M", low="445k", high="465k", rejection=70)
ECHO = hg.Spec(fs="100M", low="3M", high="8M", rejection=50)

TUNER = "--fs 10M --centre 455k --bandwidth 20k --out-rate 50k --rejection 70 --ripple 0.1dB"
EXCITER = (
    "--fs 8k --low 300 --high 3k --rejection 60 --ripple 0.1dB --width 12 --out-rate 1.536M "
    "--output real --out-width 14 --clock 49.152M"
)
JOBS = {
    "tuner": f"{TUNER} --width 14 --tunable --accuracy 76",
    "fixed tuner": f"{TUNER} --width 14 --accuracy 76",
    "tayloe": "--fs 48k --input iq --low 300 --high 3k --transition 300 --rejection 60 "
    "--ripple 0.5dB --tunable --out-rate 8k --clock 12M",
    "scan": "--fs 100M --low 3M --high 8M --rejection 40 --width 12 --decimate 8 --detect log "
    "--accuracy 40",
    "meter": "--fs 10k --centre 50 --bandwidth 10 --out-rate 50 --rejection 70 --ripple 0.1dB "
    "--clock 12M --detect frequency,unwrapped --phase-width 24",
    "halver": "--input iq --bandwidth 0.6 --decimate 2 --rejection 59",
    "exciter": f"{EXCITER} --shift 384k",
    "tunable exciter": f"{EXCITER} --tunable",
    "rebuild": "--fs 2G --input iq --bandwidth 1.8G --rejection 66 --interpolate 2 --shift 1G "
    "--output real --samples-per-clock 4",
}

icarus = pytest.mark.needs("iverilog")
verilator = pytest.mark.needs("verilator")
ghdl = pytest.mark.needs("ghdl")
ENGINES = [
    "amaranth",
    pytest.param("icarus", marks=icarus),
    pytest.param("verilator", marks=verilator),
]


def seeds(quick, count):
    """Return so many seeds, of which all but the first few are left to `make soak`."""
    return [pytest.param(k, marks=[pytest.mark.long] * (k >= quick)) for k in range(count)]


def briefly(designs):
    """Return saved designs. Those of the wide spreads that have a bench are left to `make soak`."""

    def is_long(design):
        is_spread = design.parent.name in ("afbb827", "e7214a1")
        return is_spread and design.with_name(f"{design.stem}_tb.v.xz").exists()

    return [pytest.param(d, marks=[pytest.mark.long] * is_long(d)) for d in designs]


#: Most tests need some core, and not the smallest. They get a search with these limits.
_BRIEF_SEARCH = [
    (drafts, "_WORK", 60),
    (refine, "_MOVES", 400),
    (refine, "_ROUNDS", (2, 1)),
    (refine, "_MORE_ROUNDS", 0),
    (refine, "_BUILDS", 1),
    (chains, "_DESIGNED", 2),
]


#: How `core_of` comes by a core: "saved", or by a "brief" or a "thorough" search.
_way = "thorough"


@contextlib.contextmanager
def cores_by(way):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(globals(), "_way", way)
        # The tests fill the cores already, and a worker process would not have their patches.
        patch.setattr(os, "cpu_count", lambda: 1)
        for limit in _BRIEF_SEARCH if way != "thorough" else ():
            patch.setattr(*limit)
        yield


def core_of(spec, structure="folded", **options):
    """Return the core of a request. If it must be searched for, that is done once in a run."""
    return _core_of(_way, make_request(spec, structure=structure, **options), None)


def core_for(request):
    return _core_of(_way, request, None)


def options_of(flags):
    """Return the keywords for some flags of `generate`, or for a named job."""
    found = re.findall(r"--([a-z-]+)(?: (?!--)(\S+))?", (JOBS | FAST_JOBS).get(flags, flags))
    return {name.replace("-", "_"): value or True for name, value in found}


def chain_of(flags):
    return core_of(None, **{"structure": "auto"} | options_of(flags))


def on_machine(spec, structure, machine, **options):
    """Return a core on a machine that `generate` might not pick."""
    return _core_of(_way, make_request(spec, structure=structure, **options), machine)


@cache
def _core_of(way, request, machine):
    def search():
        if not (folder := os.environ.get("DESIGNS_OF_THIS_RUN")):
            return _searched(request, machine)
        path = Path(folder, hashlib.sha256(repr((way, request, machine)).encode()).hexdigest())
        if not path.exists():
            aside = path.with_suffix(f".{os.getpid()}")
            aside.write_bytes(pickle.dumps(_searched(request, machine).design))
            aside.replace(path)
        return hg.Core(pickle.loads(path.read_bytes()))

    return saved.core_for(request, machine, search) if way == "saved" else search()


def _searched(request, machine):
    return best_of(request, request.structure, machine) if machine else choose(request)


def best_of(request, structure, machine):
    """Return the best core of one structure on one machine."""
    return hg.Core.of(request, read(request).source.best_of(pair_of(structure, machine)))


def realize(request, structure, design, variant=0):
    """Return the pipelined core of a given filter."""
    circuit = read(request).source.task.built(pair_of(structure), design, variant)
    return hg.Core.of(request, circuit)


def as_drawn(spec, structure):
    """Return a pipelined core with the structure's own network, and no rewiring."""
    core = core_of(spec, structure)
    return realize(core.request, structure, core.filter.filter)


def replanned(core, **changes):
    """Return the same graph, planned for another request."""
    request = replace(core.request, **changes)
    return hg.Core.of(request, read(request).source.replanned(core))


def with_filter(core, **changes):
    """Return a core with some fields of its filter changed, and nothing planned again."""
    stages = (replace(each, **changes) if each is core.filter else each for each in core.stages)
    return hg.Core(replace(core.design, stages=tuple(stages), estimate=None))


def cost_of_stages(core):
    """Return a core's cost without its shell: what holds its outputs and waits for its RAM."""
    return hg.Core(replace(core.design, shell=NO_SHELL, estimate=None)).cost


def with_graph(core, graph):
    circuit = read(core.request).source.task.planned(core.filter.pair, core.filter.filter, graph)
    return hg.Core.of(core.request, circuit)


def problem_for(spec, **options):
    return read(make_request(spec, **options)).source.problem


def unpacked(design, folder):
    """Put a saved core's files in a folder, as the release left them."""
    for ending in ".v", "_tb.v", ".vhd", "_tb.vhd":
        if (packed := design.with_name(f"{design.stem}{ending}.xz")).exists():
            (folder / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    return Path(shutil.copy(design, folder))


def assert_old_bench_passes(design, folder):
    """Run today's Verilog of a saved design under the bench that was saved with it."""
    core = hg.load(unpacked(design, folder))
    (folder / "new.v").write_text(core.verilog())
    run("iverilog", "-g2005", "new.v", f"{core.name}_tb.v", cwd=folder)
    assert "PASS" in run("vvp", "a.out", cwd=folder)
    return core


async def offer(ctx, stream, payloads, chance):
    """Send payloads into a stream of a simulation, with an idle clock after some."""
    for payload in payloads:
        ctx.set(stream.payload, payload)
        ctx.set(stream.valid, 1)
        await ctx.tick().until(stream.ready)
        ctx.set(stream.valid, 0)
        for _ in range(chance.integers(2)):
            await ctx.tick()


def assert_readable(core):
    """No line is long, no net is a number, every adder has a comment, and those name real nets."""
    texts = [core.verilog(), core.vhdl()] if core.request.language == "vhdl" else [core.verilog()]
    for text in texts:
        assert max(map(len, text.splitlines())) <= 120
        assert not re.search(r"\b_\d+_\b", text.replace(core.name, ""))
    names = {net.name for net in core._rtl.nets + core._rtl.ports}
    for net in core._rtl.nets:
        assert set(re.findall(r"\b[a-z]\w*[_\d]\w*", net.note)) <= names, net.note
        if any(rtl.uses(each, *rtl.ADDERS) for each in net.expressions()):
            assert re.search(r"\d+ bits?\b|digit", net.note), net.name
            assert all(net.note[:40] in text for text in texts), net.name


def assert_vhdl_passes(core, folder):
    """Its own bench passes with no warning, and GHDL can synthesize it."""
    name, options = core.name, {"cwd": folder, "timeout": 600}
    (folder / f"{name}.vhd").write_text(core.vhdl())
    script = harness.bench_script(core.golden, core.response.band)
    (folder / "bench.vhd").write_text(vhdl_benches.self_checking(name, core.ports, script))
    run("ghdl", "-a", "--std=08", f"{name}.vhd", "bench.vhd", **options)
    assert run("ghdl", "--elab-run", "--std=08", f"{name}_tb", **options).startswith("PASS")
    assert_vhdl_synthesizes(core, folder)


def assert_vhdl_synthesizes(core, folder):
    """As VHDL-93. GHDL 2.0 analyses attributes on input ports, but its synthesis fails on them."""
    (folder / "old.vhd").write_text(core.vhdl())
    run("ghdl", "-a", "--std=93", "old.vhd", cwd=folder)
    (folder / "old.vhd").write_text(re.sub(r"attribute X_INTERFACE[^;]*;", "", core.vhdl()))
    run("ghdl", "--synth", "--std=93", "old.vhd", "-e", core.name, cwd=folder, timeout=600)


def assert_c_model_agrees(core, folder):
    """Hold the C model to the NumPy one on the harness's stimuli, with the sanitizer on."""
    ports, flags = core.ports, "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror"
    if harness.is_long(core.golden, harness.WHOLE):
        _, burst = stimuli.ramps(core.golden, core.response.band, harness.WHOLE)
    else:
        _, burst = stimuli.bursts(core.golden, core.response.band, full=False)
    columns = [burst.samples + ports.input_zero]
    if ports.tunable:
        columns.append(burst.tune)
    if ports.records:
        columns.append(np.kron(burst.lasts, np.arange(ports.input_lanes) == ports.input_lanes - 1))
    np.column_stack(columns).tofile(folder / "in.bin")
    (folder / "model.c").write_text(core.c_model())
    name = f"-DNAME={core.name} -I."
    checks = "-fsanitize=undefined -fno-sanitize-recover"
    run("gcc", *f"{flags} {name} {checks}".split(), ROOT / "tests/sim/drive_model.c", cwd=folder)
    with (folder / "in.bin").open("rb") as given:
        seen = subprocess.run(folder / "a.out", stdin=given, capture_output=True, check=True).stdout
    outputs = [core.outputs(each.samples + ports.input_zero, each.tune) for each in burst.records()]
    expected = np.concatenate([np.c_[*each.values()] for each in outputs])
    assert np.array_equal(np.frombuffer(seen, np.int64), np.tile(expected.ravel(), 2))


def assert_passes_with_no_simulator(core, verilog, script):
    """Hold a core's Verilog to a script, as the netlist that Yosys reads from it."""
    cells = netlist.read_back(verilog, core.name, core.ports)
    seen = netlist.simulate(cells, core.ports, script.drive)
    protocol.compare(script.events, seen, core.ports, "the netlist")


def with_a_wrong_adder(verilog):
    """Make the first addition that is no comment a subtraction."""
    return re.sub(r"^( *[^/\s].*) \+ ", r"\1 - ", verilog, count=1, flags=re.M)


def noise(count, width=16, seed=0):
    return np.random.default_rng(seed).integers(-1 << width - 1, 1 << width - 1, count)


def response_error(taps, delay, low, high):
    """Return the largest distance from -j in a band, by a method that shares no code with ours."""
    size = 1 << max(16, (64 * len(taps)).bit_length())
    grid = np.linspace(0, 1, size // 2 + 1)
    response = np.fft.rfft(taps, size) * np.exp(1j * np.pi * grid * delay)
    edges = np.exp(-1j * np.pi * np.outer([low, high], np.arange(len(taps)) - delay)) @ taps
    return np.abs(np.r_[response[(grid >= low) & (grid <= high)], edges] + 1j).max()


def assert_meets_spec(core):
    spec = core.request.spec
    assert response_error(core.impulse_response, core.delay, *spec.band) <= spec.tolerance
    assert np.abs(np.fft.rfft(core.impulse_response, 1 << 17)).max() < 1.05 + spec.tolerance


@dataclass
class Result:
    status: int
    out: str
    err: str


def run_cli(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["hilbertgen", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as exit,
    ):
        cli.main()
    return Result(exit.value.code or 0, out.getvalue(), err.getvalue())


def run_script(path, *arguments):
    """Run a Python file in this process, and return what it printed."""
    with (
        mock.patch.object(sys, "argv", list(map(str, (path, *arguments)))),
        contextlib.redirect_stdout(io.StringIO()) as out,
    ):
        runpy.run_path(str(path), run_name="__main__")
    return out.getvalue()


def run(*command, cwd, status=0, **options):
    if warm_yosys.is_yosys(command):
        done = warm_yosys.run(command, cwd)
    else:
        words = list(map(str, command))
        done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout + done.stderr


@contextlib.contextmanager
def terminal(board, outward=bytes, inward=bytes):
    """Yield the name of a pseudo-terminal wired to a board, through filters that may do damage."""
    master, slave = os.openpty()
    stop = threading.Event()

    def pump():
        while not stop.is_set():
            if select.select([master], [], [], 0.01)[0]:
                board.write(outward(os.read(master, 4096)))
            while data := board.read(5000):
                os.write(master, inward(data))

    thread = threading.Thread(target=pump)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        stop.set()
        thread.join()
        os.close(master)
        os.close(slave)
