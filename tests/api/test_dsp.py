"""Mixers from tables and filters in DSP blocks: their spurs, their blocks, and the named jobs."""

from fractions import Fraction

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.boards.nextpnr import Log
from hilbertgen.boards.synth import counted, measure
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.families import ECP5, GOWIN, ICE40, INTEL, XILINX
from hilbertgen.report.summary import summary
from judge import Judge, assert_does_its_job
from support import (
    TINY,
    assert_c_model_agrees,
    assert_vhdl_passes,
    chain_of,
    ghdl,
    icarus,
    options_of,
    verilator,
)

RECEIVER = "--bandwidth 0.05 --centre 0.3 --decimate 16 --rejection 66 --ripple 0.3dB --tunable"
HERMES = (
    "--fs 76.8M --width 12 --centre 7.1M --bandwidth 44k --out-rate 48k --rejection 88 "
    "--ripple 0.16dB --tunable --out-width 16 --dsp"
)
HF = (
    "--fs 76.8M --width 12 --centre 7.1M --bandwidth 40k --out-rate 48k --rejection 90 "
    "--ripple 0.1dB --tunable --out-width 20"
)
long = pytest.mark.long


def strongest_spur(core, centre, frequency, outputs=64):
    """Return the strongest line that a tone gives, other than its own, against its amplitude.

    Frequencies are in turns a sample. Any tone in the band lies three lines over the centre.
    """
    ratio, size = core.request.decimate, 0.95 * 2 ** (core.request.width - 1)
    offset = 3 / outputs / ratio
    time = np.arange(ratio * (outputs + 40))
    samples = np.rint(size * np.cos(2 * np.pi * (frequency + offset) * time + 0.3))
    i, q = core.model(samples, round(-centre * 2**32))
    lines = np.abs(np.fft.fft((i + 1j * q)[-outputs:])) / outputs * 2.0**core.ports.output_lsb
    if frequency == centre:
        assert lines[3] == pytest.approx(size, rel=0.04)
        lines[3] = 0
    return lines.max() / size


@pytest.mark.parametrize(
    ("more", "method"),
    [("--accuracy 72", "a table and adders"), ("--dsp --device xilinx", "table and multipliers")],
)
def test_spurs_keep_the_rejection_at_every_short_period(more, method):
    core = chain_of(f"{RECEIVER} --width 14 {more}")
    assert method in core.stages[0].method
    centres = {Fraction(k, period) for period in (*range(3, 13), 64, 1024) for k in (1, 2, 3, 301)}
    for centre in (float(each) for each in centres if 0.06 < each < 0.44):
        # An error that repeats with the tone brings that tone's harmonics into the band.
        for frequency in (harmonic * centre % 1 for harmonic in (1, 0, 2, 3, -3, 5)):
            is_near = abs(min(frequency, 1 - frequency) - centre) < 0.05
            if frequency == centre or not is_near:
                assert strongest_spur(core, centre, frequency) < 10 ** (-66 / 20)


@icarus
@pytest.mark.parametrize(
    ("more", "tables"),
    [
        ("--channels 2 --samples-per-clock 2", 1),
        pytest.param("--input iq", 1, marks=long),
        pytest.param("--input iq --channels 3 --samples-per-clock 3", 1, marks=long),
        pytest.param("--samples-per-clock 2", 2, marks=long),
    ],
)
def test_only_the_channels_of_one_sample_share_a_tone(more, tables, tmp_path):
    core = chain_of(f"{RECEIVER} --width 14 --dsp --device xilinx {more}")
    [mixer] = (stage for stage in core.stages if stage.kind == "shifter")
    assert sum(node.name.startswith("wave") for node in mixer.plan.flow.graph.nodes) == tables
    assert core.verilog().count("$signed(") == 2 * core.cost.multipliers
    core.verify("icarus", full=False)
    assert_c_model_agrees(core, tmp_path)


@ghdl
def test_vhdl_marks_a_table_for_block_ram(tmp_path):
    core = hg.generate(TINY, structure="folded", tunable=True, dsp=True, device="ecp5-25f")
    assert 'attribute rom_style of shifter_wave_rom : signal is "block";' in core.vhdl()
    assert_vhdl_passes(core, tmp_path)


@long
@ghdl
@pytest.mark.parametrize("more", ["--accuracy 72", "--dsp --device xilinx"])
def test_a_receiver_with_a_table_runs_in_vhdl(more, tmp_path):
    assert_vhdl_passes(chain_of(f"{RECEIVER} --width 14 {more}"), tmp_path)


@pytest.mark.parametrize(
    ("family", "bits", "blocks"),
    [
        (ICE40, (16, 16), 1),
        (ICE40, (17, 12), 2),
        (ECP5, (20, 18), 2),
        (XILINX, (25, 18), 1),
        (XILINX, (20, 30), 4),
        (GOWIN, (9, 8), 1 / 2),
        (GOWIN, (12, 8), 1),
        (INTEL, (9, 9), 1 / 3),
        (INTEL, (18, 12), 1 / 2),
        (INTEL, (20, 18), 1),
    ],
)
def test_each_family_counts_its_blocks(family, bits, blocks):
    assert family.dsp.blocks(*bits) == blocks


def test_the_tools_cells_are_counted_alike():
    assert counted({"MULT9X9": 2, "MULT18X18": 1}, "dsp_blocks") == 2
    assert counted({"MISTRAL_MUL18X18": 3, "MISTRAL_MUL9X9": 1}, "dsp_blocks") == 2
    log = Log.parse("Info:   MULT9X9:   2/   40   5%\nInfo:   MULT18X18:   1/   20   5%\n")
    assert log.usage["DSP blocks"] == (2, 20)


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_core_takes_no_more_blocks_than_its_part_has(lanes):
    options = {"shift": 0.123, "width": 14, "dsp": True, "samples_per_clock": lanes}
    core = hg.generate(TINY, structure="folded", device="ice40-up5k", **options)
    assert core.cost.dsp_blocks <= DEVICES["ice40-up5k"].dsp_blocks == 8
    said = summary(core).cost
    assert lanes > 1 or ("6 multipliers" in said["Logic"] and "6 DSP blocks" in said["Size"])
    assert lanes == 1 or "fits the 8 DSP blocks of ice40-up5k" in " ".join(core.notes)


@long
def test_stages_that_want_too_many_blocks_together_share_those_that_there_are():
    options = options_of(
        "--input iq --width 12 --out-width 15 --bandwidth 0.012 --transition 0.001 --tunable "
        "--decimate 128 --rejection 66 --ripple 0.05dB --dsp"
    )
    plenty, few = (hg.generate(**options, device=part) for part in (None, "ice40-up5k"))
    assert all(stage.dsp_blocks <= 8 for stage in plenty.estimate.stages)
    assert 0 < few.cost.dsp_blocks <= 8 < plenty.cost.dsp_blocks


def test_a_named_structure_that_needs_too_many_blocks_is_refused_with_a_part_that_has_them():
    options = {"low": 0.02, "ripple": 0.001, "structure": "serial", "clocks_per_sample": 8}
    options |= {"dsp": True, "width": 20}
    with pytest.raises(hg.RequestError, match=r"ice40-up5k has 8\. It fits with --device ecp5-12f"):
        hg.generate(**options, device="ice40-up5k")


@pytest.mark.parametrize("device", ["ice40-hx8k", "gowin-no-dsp"])
def test_a_part_with_no_blocks_gets_no_multiplier_and_a_note(device):
    core = chain_of(f"{RECEIVER} --width 8 --dsp --device {device}")
    assert not core.cost.multipliers
    assert f"--dsp went unused: {device} has no DSP blocks." in core.notes


@long
@verilator
@pytest.mark.parametrize(
    "flags",
    [f"{HERMES} --device xilinx", f"{HERMES} --device ecp5-25f --clock 76.8M", HF],
)
def test_a_receiver_meets_its_spec_through_its_verilog(flags):
    core = hg.generate(**options_of(flags))
    core.verify(full=False)
    assert_does_its_job(core, tones=1)
    judge = Judge(core, "verilator")
    judge.check_band(others=0)
    judge.check_others(1)


@long
@pytest.mark.parametrize("device", ["xilinx", "ecp5-25f", "ice40-up5k", "gowin", "intel"])
def test_synthesis_takes_the_blocks_that_were_counted(device):
    core = chain_of(f"{RECEIVER} --width 12 --out-width 14 --dsp --device {device}")
    measured = measure(core.verilog(), core.name, device, seeds=0)
    assert measured.dsp_blocks == core.cost.dsp_blocks > 0
    assert measured.luts == pytest.approx(core.cost.luts, rel=0.2)
