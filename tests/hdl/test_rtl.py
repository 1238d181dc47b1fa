"""The text of a core, in both languages, as a reviewer and the tools meet it."""

import json
import random
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.hdl import Cat, ClockDomain, Const, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.sim import Simulator

import hilbertgen as hg
from hilbertgen.hdl.export import verilog, vhdl
from hilbertgen.saving.spelling import command
from hilbertgen.system.tools import YOSYS
from support import (
    EASY,
    TEXTBOOK,
    TINY,
    assert_readable,
    assert_vhdl_passes,
    briefly,
    core_of,
    ghdl,
    icarus,
    noise,
    replanned,
    run,
    run_cli,
    seeds,
    verilator,
)

SAVED = sorted(Path(__file__).parent.parent.glob("release/*/*.json"))


def in_vhdl(core, **changes):
    request = replace(core.request, language="vhdl", **changes)
    return hg.Core(replace(core.design, request=request))


def test_the_textbook_core_follows_its_datasheet(tmp_path):
    core = core_of(TEXTBOOK)
    text, sheet = core.verilog(), core.write(tmp_path)[3].read_text()
    titles = re.findall(r"^  // ---- Filter: ([^,\n]*).* ----$", text, re.M)
    # Its last adder does the rounding, so that has no section.
    assert titles[1:] == ["delay line", "subtract pairs", "shifts and adds"]
    assert all(title.capitalize() in sheet for title in titles[1:4])
    taps = core.filter.filter.side
    assert f"over 2^{taps.fraction_bits}: {', '.join(map(str, taps.integers))}\n" in text
    # Two for the handshake, one for each section, and one for each output.
    assert text.count("always @") == 2 + 3 + 2 and "Driven further down" not in text
    assert not re.search(r"(\w+\[\d+\]), \1", text), "a sign is spelt out bit by bit"


def test_the_comments_on_the_adders_add_up_to_the_filter():
    """Read with no rounding, and a step for each register, they give the impulse response."""
    core = core_of(TEXTBOOK)
    sums = dict(re.findall(r"// (q_\w+) = ([^;]*);", re.sub(r"~(\w+)_n\b", r"\1", core.verilog())))

    def response(name):
        node, delay = re.fullmatch(r"(.*?)(?:_z(\d+))?", name).groups()
        total = np.eye(80)[0] * (node == "x")
        terms = r"(?:^|([-+]) )(?:(\d+) )?([xq]\w*)(?: / (\d+))?"
        for sign, times, operand, over in re.findall(terms, sums.get(node, "")):
            total += np.roll(response(operand), 1) * int(sign + (times or "1")) / int(over or 1)
        return np.roll(total, int(delay or 0))

    assert len(sums) == core.cost.adders
    assert np.allclose(np.trim_zeros(response("q_rounded"), "b"), core.impulse_response)


def test_a_core_with_both_blocks_is_short():
    spec = hg.Spec(low=0.3, rejection=40)
    core = core_of(spec, decimate=2, shift=0.1, detect="envelope,phase")
    assert len(core.verilog().splitlines()) <= 1200
    assert_readable(core)


def test_no_block_is_so_large_that_yosys_crawls():
    blocks = core_of(EASY, channels=16, ram="never").verilog().split("always @")
    assert max(len(set(re.findall(r"(\w+) <= ", block))) for block in blocks) == 100


def test_a_long_filter_says_where_its_coefficients_are():
    taps = np.arange(-199, 200) % 2 * 2 / np.pi / np.r_[-199:0, 1, 1:200] * np.kaiser(399, 4)
    core = hg.generate(coefficients=taps, structure="serial", width=4)
    assert "too many to list; see the datasheet, hilbert.html" in core.verilog()


@ghdl
@pytest.mark.parametrize("design", briefly(SAVED), ids=lambda path: path.stem)
def test_every_structure_and_machine_is_readable_and_passes_in_vhdl(design, tmp_path):
    core = in_vhdl(hg.load(design))
    assert_readable(core)
    assert_vhdl_passes(core, tmp_path)


@ghdl
@icarus
def test_generate_verify_and_simulate_use_the_vhdl_on_disk(tmp_path):
    flags = "--low 0.3 --ripple 0.05 --structure direct --width 8 --language vhdl --interface axis"
    assert "icarus, ghdl;" in run_cli("generate", *flags.split(), "-o", tmp_path).out
    design, source = tmp_path / "hilbert.json", tmp_path / "hilbert.vhd"
    np.save(tmp_path / "in.npy", noise(40, 8))
    files = tmp_path / "in.npy", "-o", tmp_path / "out.npy", "--vcd", tmp_path / "out.vcd"
    assert run_cli("simulate", design, *files, "--engine", "ghdl").status == 0
    assert "x_z1" in files[-1].read_text()
    fusesoc = Path(sys.executable).with_name("fusesoc"), "--cores-root", ".", "run", "--target"
    assert "PASS" in run(*fusesoc, "sim_vhdl", "hilbertgen:cores:hilbert", cwd=tmp_path)

    source.write_text(source.read_text().replace(") + (", ") - (", 1))
    result = run_cli("verify", design, "--engine", "ghdl")
    assert result.status == 1 and "In ghdl, out_q" in result.err
    run("ghdl", "-a", "--std=08", source, "hilbert_tb.vhd", cwd=tmp_path)
    assert "FAIL" in run("ghdl", "--elab-run", "--std=08", "hilbert_tb", cwd=tmp_path, status=1)
    assert run_cli("export", design, "-o", tmp_path / "taps.h").status == 0
    assert (
        "has no VHDL" in run_cli("run", design, *files[:3], "--simulated", "--engine", "ghdl").err
    )


def test_vhdl_that_was_not_simulated_is_said_to_be(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    flags = "--low 0.4 --ripple 0.1 --structure direct --width 4 --language vhdl"
    assert (
        "not simulated: that needs ghdl" in run_cli("generate", *flags.split(), "-o", tmp_path).out
    )


@pytest.mark.parametrize(
    "name", ["_a", "a_", "a__b", "a$b", "Entity", "OUT", "Clk", "ieee", "resize"]
)
def test_a_name_that_vhdl_cannot_take_is_refused(name, tmp_path):
    flags = "--low 0.3 --ripple 0.05 --language vhdl --name"
    result = run_cli("generate", *flags.split(), name, "-o", tmp_path)
    assert result.status == 2 and "VHDL" in result.err


@ghdl
@pytest.mark.parametrize("name", ["X_z1", "Awake", "row", "rtl", "is_equal", "N" * 100])
def test_an_entity_may_share_its_name_with_a_signal(name, tmp_path):
    core = in_vhdl(core_of(TINY, "serial", width=4), name=name)
    assert_readable(core)
    assert_vhdl_passes(core, tmp_path)


@ghdl
@verilator
def test_a_long_command_and_a_strange_file_name_stay_comments(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "é" * 50 + " verilator lint_off " * 3 + "-- pragma translate_off " * 3 + ".txt"
    Path(name).write_text("-0.2 0 -0.6 0 0.6 0 0.2")
    options = {"coefficients": name, "language": "vhdl", "interface": "axis", "max_error": 2}
    core = hg.generate(structure="direct", width=6, **options)
    assert_readable(core)
    assert_vhdl_passes(core, tmp_path)
    core.write(tmp_path)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""

    core = replanned(core_of(TINY, width=8), name="n" * 60, interface="axis", channels=2)
    lines = re.search(r"Made by: (.*?)// Generator", core.verilog(), re.S)[1]
    assert lines.count("\n") == 2
    assert shlex.split(lines.replace("\\\n//", "")) == shlex.split(command(core.request))


class Tangle(wiring.Component):
    """Random logic of every kind that a core has, sliced and shared at random."""

    def __init__(self, seed):
        self.seed, self.attributes = seed, {}
        ports = {"clk": 1, "rst": 1, "a": signed(7), "b": 5}
        super().__init__({**{n: wiring.In(s) for n, s in ports.items()}, "y": wiring.Out(60)})

    def elaborate(self, platform):
        m, chance = Module(), random.Random(self.seed)
        m.domains.sync = domain = ClockDomain(local=True)
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]
        values = [self.a, self.b, Const(11, 4)]

        def some():
            value = chance.choice(values[-12:] + values[:2])
            low = chance.randrange(len(value))
            part = value[low:][:9]
            return chance.choice([part, part.as_signed(), value[:9], value[low].replicate(3)])

        for k in range(60):
            a, b = some(), some()
            kinds = [a + b, a - b, -a, ~a, a & b, a | b, a ^ b, a == b, a != b, Cat(a, b), a.any()]
            kinds += [a.all(), a.xor(), Mux(some()[0], a, b), (Const(0x6B2D, 16) >> a[:4])[0]]
            kinds += [self.a * Cat(b, self.b).as_signed(), self.a[:6].bit_select(b[:2], 2)]
            kinds += [
                self.b * Cat(a, self.a)[:6],
                self.a * self.b,
                Cat(a, b).word_select(self.b, 3),
            ]
            kinds += [(Const(0x6B2D, 16) >> (self.b + a)[:4])[0]]
            made = chance.choice(kinds)
            if chance.random() < 0.4:
                named = Signal.like(
                    made, name=f"n{k}", init=k % 2 * (len(made) > 1), reset_less=k % 3 == 0
                )
                with m.If(chance.choice([1, some()[0]])):
                    m.d[chance.choice(["sync", "comb"])] += named.eq(made)
                made = named
            values.append(made)
        bits = chance.choice([257, 513, 781])
        wide = Signal(bits, init=chance.getrandbits(bits) * (self.seed % 2))
        m.d.sync += wide.eq((wide.rotate_left(3) + chance.getrandbits(bits)) ^ self.b)
        table = Const(chance.getrandbits(512), 512) >> wide[:9]
        values += [Cat(wide.xor(), table[0])]
        m.d.comb += self.y.eq(Cat(value[-2:] for value in values[::-1]))
        return m


@ghdl
@icarus
@verilator
@pytest.mark.parametrize("seed", seeds(3, 40))
def test_any_logic_prints_as_it_simulates(seed, tmp_path):
    design, expected = Tangle(seed), []
    rows = np.c_[
        noise(60, 7, seed) % 128, noise(60, 5, seed + 1) % 32, np.arange(60) == 30
    ].tolist()

    async def bench(ctx):
        for row in rows:
            for port, value in zip((design.a, design.b, design.rst), row, strict=True):
                ctx.set(port, value)
            expected.append(f"{ctx.get(design.y):015X}")
            ctx.set(design.clk, 1)
            ctx.set(design.clk, 0)

    simulator = Simulator(design)
    simulator.add_testbench(bench)
    simulator.run()
    rtl = verilog.rtl_of(lambda: Tangle(seed), "tangle")
    (tmp_path / "tangle.v").write_text(verilog.printed(rtl, ""))
    steps = "".join(
        f'a = {a}; b = {b}; rst = {r}; #1 $display("%h", y); clk = 1; #1 clk = 0;\n'
        for a, b, r in rows
    )
    (tmp_path / "bench.v").write_text(
        "module bench; reg clk = 0, rst; reg [6:0] a; reg [4:0] b; wire [59:0] y;\n"
        f"tangle t (clk, rst, a, b, y); initial begin {steps} end endmodule\n"
    )
    run("iverilog", "-g2005", "bench.v", "tangle.v", cwd=tmp_path)
    assert run("vvp", "a.out", cwd=tmp_path).upper().split() == expected
    run("verilator", "--lint-only", "-Wall", "tangle.v", cwd=tmp_path)

    steps = "".join(
        f"""a <= 7d"{a}"; b <= 5d"{b}"; rst <= '{r}'; wait for 1 ns; report to_hstring(y);
        clk <= '1'; wait for 1 ns; clk <= '0';\n"""
        for a, b, r in rows
    )
    (tmp_path / "both.vhd").write_text(
        vhdl.printed(rtl, "") + "library ieee; use ieee.std_logic_1164.all; entity bench is end;\n"
        "architecture b of bench is signal clk, rst : std_logic := '0';\n"
        "signal a : std_logic_vector(6 downto 0); signal b : std_logic_vector(4 downto 0);\n"
        "signal y : std_logic_vector(59 downto 0); begin\n"
        f"t : entity work.tangle port map (clk, rst, a, b, y); process begin {steps} wait;\n"
        "end process; end;\n"
    )
    (tmp_path / "tangle.vhd").write_text(vhdl.printed(rtl, ""))
    run("ghdl", "-a", "--std=93", "tangle.vhd", cwd=tmp_path)
    printed = run("ghdl", "-c", "--std=08", "both.vhd", "-r", "bench", cwd=tmp_path)
    assert re.findall(r"\(report note\): (\w+)", printed) == expected
    assert max(map(len, (verilog.printed(rtl, "") + vhdl.printed(rtl, "")).splitlines())) <= 120


@pytest.mark.parametrize("name", ["amd_ram_core", "pipelined_xilinx"])
def test_the_vhdl_has_the_attributes_of_the_verilog(name):
    core = hg.load(next(path for path in SAVED if path.stem == name))
    wanted = re.findall(r"\(\* (\w+) = (.*) \*\)", core.verilog())
    found = re.findall(r"attribute (\w+) of \w+\s+:\s+signal\s+is\s+(.*);", core.vhdl())
    assert wanted and sorted(found) == sorted(wanted)
    assert (("ram_style", '"block"') in found) == (("syn_ramstyle", '"block_ram"') in found)


@verilator
def test_a_core_lints_beside_a_module_with_a_timescale(tmp_path):
    core_of(TINY).write(tmp_path)
    (tmp_path / "mine.v").write_text("`timescale 1ns/1ps\nmodule mine; endmodule\n")
    files = "hilbert.v", "mine.v"
    assert run("verilator", "--lint-only", "-Wno-MULTITOP", *files, cwd=tmp_path) == ""


@pytest.mark.parametrize(
    ("name", "family"),
    [("serial_core", "ice40"), pytest.param("pipelined_pps", "ecp5", marks=pytest.mark.long)],
)
def test_a_component_synthesizes_to_the_size_of_the_verilog(name, family, tmp_path):
    core = hg.load(next(path for path in SAVED if path.stem == name))
    m = Module()
    m.submodules.core = inner = core.component()
    m.d.comb += inner.o.ready.eq(1)
    ports = inner.i.valid, inner.i.ready, inner.i.payload, inner.o.valid, inner.o.payload.as_value()
    sizes = []
    for language, text in ("verilog", core.verilog()), ("rtlil", rtlil.convert(m, ports=ports)):
        (tmp_path / "core").write_text(text)
        script = f"read_{language} core; synth_{family}; tee -o size stat -json"
        run(*YOSYS, "-q", "-p", script, cwd=tmp_path)
        sizes.append(json.loads((tmp_path / "size").read_text())["design"]["num_cells"])
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)
