import json
import sys
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_runner
from scipy.signal import hilbert

import hilbertgen as hg
from support import (
    EASY,
    ROOT,
    TEXTBOOK,
    chain_of,
    core_of,
    icarus,
    noise,
    replanned,
    run,
    verilator,
)


def as_axis(core, **changes):
    return replanned(core, interface="axis", **changes)


def through_cocotb(packets, folder, monkeypatch, words=None):
    """Return a run at full rate, and one after a reset with gaps and backpressure."""
    (folder / "job.json").write_text(json.dumps([packets, words or sum(map(len, packets))]))
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner = get_runner("icarus")
    runner.build(
        sources=[folder / "hilbert.v"],
        hdl_toplevel="hilbert",
        build_dir=folder,
        timescale=("1ns", "1ns"),
    )
    settings = {"AXIS_JOB": str(folder / "job.json"), "COCOTB_LOG_LEVEL": "WARNING"}
    runner.test("axis_bench", "hilbert", extra_env=settings)
    return json.loads((folder / "seen.json").read_text())


@icarus
@verilator
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"structure": "ft-pi"},
        {"structure": "serial"},
        {"channels": 3, "width": 12, "out_width": 12},
        {"clocks_per_sample": 5},
        {"structure": "iir", "clocks_per_sample": 30, "shift": 0.1},
        {"shift": 0.1, "accuracy": 70},
    ],
    ids=["parallel", "ft-pi", "serial", "channels", "distributed", "iterative", "a long queue"],
)
def test_nothing_is_lost_repeated_or_changed(options, tmp_path, monkeypatch):
    core = as_axis(core_of(TEXTBOOK, **options))
    core.write(tmp_path)
    core.verify("icarus", full=False)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""
    samples, channels = noise(150, core.ports.input_width), core.ports.channels
    packets = [part.tolist() for part in np.split(samples % 65_536, [1, 2, 40, 41, 99])]
    steady, stalled = through_cocotb(packets, tmp_path, monkeypatch)

    outputs = core.golden.model().process(samples)
    field = 1 << -(-core.ports.output_width // 8) * 8
    words = (outputs["i"] % field + outputs["q"] % field * field).tolist()
    users = outputs["channel"] + 256 * outputs["overflow"] if channels > 1 else 0 * samples
    for frames in steady["frames"], stalled["frames"]:
        assert [word for frame in frames for word in frame["data"]] == words
        assert [user for frame in frames for user in frame["user"]] == users.tolist()
        lengths = [3, 39, 57, 51] if channels > 1 else list(map(len, packets))
        assert [len(frame["data"]) for frame in frames] == lengths
    timing = core.timing
    assert (
        steady["clocks"]
        <= 150 * timing.clocks_per_sample + timing.wake_clocks + timing.latency_clocks + 3
    )


@icarus
@pytest.mark.parametrize(("lanes", "options"), [(3, {}), (8, {"decimate": 2, "shift": 0.3})])
def test_wide_words_keep_each_sample_together(lanes, options, tmp_path, monkeypatch):
    core = as_axis(core_of(EASY, width=11, out_width=9), samples_per_clock=lanes, **options)
    (tmp_path / "hilbert.v").write_text(core.verilog())

    def words(fields, kind):
        return [
            int.from_bytes(row.astype(kind).tobytes(), "little") for row in np.split(fields, 60)
        ]

    samples = noise(60 * lanes, 11)
    sent, outputs = words(samples, "<i2"), core.outputs(samples)
    runs = through_cocotb([sent[:1], sent[1:20], sent[20:]], tmp_path, monkeypatch)
    for frames in (each["frames"] for each in runs):
        data, users = (
            [word for frame in frames for word in frame[bus]] for bus in ("data", "user")
        )
        assert data == words(np.c_[outputs["i"], outputs["q"]], "<i2")
        assert users == words(outputs["overflow"], "u1") and any(users)
        assert [len(frame["data"]) for frame in frames] == [1, 19, 40]
    assert runs[0]["clocks"] <= 60 + core.timing.wake_clocks + core.timing.latency_clocks + 3


@icarus
@pytest.mark.parametrize(
    ("flags", "lengths"),
    [
        ("--low 0.2 --high 0.3 --decimate 5 --clocks-per-sample 8", [1, 1, 6, 4]),
        ("--low 0.2 --high 0.3 --decimate 5 --channels 2", [2, 6, 4]),
        ("--low 0.3 --high 0.6 --interpolate 4 --clocks-per-sample 8", [4, 24, 132, 80]),
    ],
)
def test_a_chain_ends_a_packet_with_the_last_output_of_its_input(
    flags, lengths, tmp_path, monkeypatch
):
    core = chain_of(f"{flags} --rejection 24 --width 6 --interface axis")
    (tmp_path / "hilbert.v").write_text(core.verilog())
    samples = noise(60, 6)
    packets = [part.tolist() for part in np.split(samples % 256, [1, 7, 40])]
    i, q = core.model(samples)
    for seen in through_cocotb(packets, tmp_path, monkeypatch, len(i)):
        words = [word for frame in seen["frames"] for word in frame["data"]]
        assert words == (i % 256 + q % 256 * 256).tolist()
        assert [len(frame["data"]) for frame in seen["frames"]] == lengths


def test_amaranth_verifies_the_axis_ports_too():
    core = as_axis(core_of(EASY))
    core.verify("amaranth", full=False)
    attribute = '(* X_INTERFACE_INFO = "xilinx.com:interface:axis:1.0 M_AXIS_DATA TDATA" *)'
    assert f"{attribute}\n  output wire [47:0] m_axis_data_tdata" in core.verilog()


@icarus
def test_fusesoc_runs_two_cores_in_one_project(tmp_path):
    as_axis(core_of(EASY), name="null_").write(tmp_path / "a")
    core_of(TEXTBOOK).write(tmp_path / "b")
    (tmp_path / "both.v").write_text(
        'module both; null_ a (); hilbert b (); initial $display("together"); endmodule\n'
    )
    (tmp_path / "both.core").write_text(
        "CAPI=2:\nname: ::both:0\nfilesets:\n  all: {files: [both.v], file_type: verilogSource, "
        'depend: ["hilbertgen:cores:null_", "hilbertgen:cores:hilbert"]}\n'
        "targets:\n  sim: {filesets: [all], toplevel: both, default_tool: icarus}\n"
    )
    fusesoc = [
        Path(sys.executable).with_name("fusesoc"),
        "--cores-root",
        ".",
        "run",
        "--target",
        "sim",
    ]
    assert "PASS" in run(*fusesoc, "hilbertgen:cores:null_", cwd=tmp_path)
    assert "together" in run(*fusesoc, "both", cwd=tmp_path)


@icarus
@pytest.mark.parametrize("flags", ["", pytest.param("--offset-binary", marks=pytest.mark.long)])
def test_tlast_ends_a_frame_and_zeros_fill_it_up(flags, tmp_path, monkeypatch):
    """A frame that lacks a sample, a whole one, one with a sample too many, and two in a packet."""
    core = chain_of(f"--frame 16 --width 8 --clocks-per-sample 30 --interface axis {flags}")
    (tmp_path / "hilbert.v").write_text(core.verilog())
    parts, zero = np.split(noise(80, 8), [15, 31, 48]), core.ports.input_zero
    packets = [((part + zero) % 256).tolist() for part in parts]
    filled = np.concatenate([np.pad(part, (0, -len(part) % 16)) for part in parts])
    i, q = core.model(filled + zero)
    for seen in through_cocotb(packets, tmp_path, monkeypatch, len(filled)):
        words = [frame["data"] for frame in seen["frames"]]
        assert words == (i % 65_536 + q % 65_536 * 65_536).reshape(6, 16).tolist()


@icarus
@pytest.mark.parametrize(
    ("options", "lengths"),
    [
        ({"channels": 4, "samples_per_clock": 2}, [2, 18, 20]),
        ({"channels": 2, "samples_per_clock": 2}, [1, 18, 21]),
        ({"channels": 2, "decimate": 2, "detect": "phase"}, [2, 8, 10]),
    ],
    ids=["two words a round", "a round in a word", "half rate and a long queue"],
)
def test_a_packet_of_channels_ends_with_the_round_of_its_tlast(
    options, lengths, tmp_path, monkeypatch
):
    core = as_axis(core_of(EASY, width=8), **options)
    (tmp_path / "hilbert.v").write_text(core.verilog())
    packets = [[0] * 1, [0] * 18, [0] * 21]
    for seen in through_cocotb(packets, tmp_path, monkeypatch, sum(lengths)):
        assert [len(frame["data"]) for frame in seen["frames"]] == lengths


@icarus
@pytest.mark.parametrize(
    ("name", "lengths"), [("pipelined_direct_axis", [3] * 16), ("frames_axis", [16] * 3)]
)
def test_a_saved_core_that_did_not_read_tlast_still_does_not(name, lengths, tmp_path, monkeypatch):
    core = hg.load(ROOT / f"tests/release/e7214a1/{name}.json")
    (tmp_path / "hilbert.v").write_text(core.verilog().replace(f"module {name}", "module hilbert"))
    for seen in through_cocotb([[1] * 5, [2] * 43], tmp_path, monkeypatch):
        assert [len(frame["data"]) for frame in seen["frames"]] == lengths


@icarus
def test_a_round_that_is_spread_ends_the_packet_of_its_tlast(tmp_path, monkeypatch):
    core = chain_of(
        "--bandwidth 0.2 --decimate 4 --output real --rejection 24 --width 6 "
        "--channels 4 --samples-per-clock 2 --interface axis"
    )
    assert core.timing.spreads
    (tmp_path / "hilbert.v").write_text(core.verilog())
    packets = [[0] * 3, [0] * 21, [0] * 8, [0] * 48]
    for seen in through_cocotb(packets, tmp_path, monkeypatch, 40):
        assert [len(frame["data"]) for frame in seen["frames"]] == [4, 8, 4, 24]


@icarus
def test_records_back_to_back_each_give_their_own_envelope(tmp_path, monkeypatch):
    flags = "--fs 50M --low 2M --high 8M --transition 2M --rejection 40 --width 12 --channels 8"
    core = chain_of(f"{flags} --decimate 4 --detect envelope --records --interface axis")
    (tmp_path / "hilbert.v").write_text(core.verilog())
    chance = np.random.default_rng(0)

    def echoes(length):
        """Return a few pulses at 4 to 6 MHz on each channel."""
        times = np.arange(length)[:, None, None] - chance.uniform(0, length, (8, 3))
        pulses = np.exp(-((times / 40) ** 2)) * np.cos(chance.uniform(0.5, 0.75, (8, 3)) * times)
        return np.rint(600 * pulses.sum(axis=2)).astype(int)

    records = [echoes(length) for length in (680, 1, 2000, 1)]
    alone = [core.outputs(record)["envelope"] for record in records]
    assert [len(envelope) for envelope in alone] == [170, 1, 500, 1]
    packets = [(record.ravel() % 65_536).tolist() for record in records]
    for seen in through_cocotb(packets, tmp_path, monkeypatch, sum(x.size for x in alone)):
        assert [frame["data"] for frame in seen["frames"]] == [x.ravel().tolist() for x in alone]
        assert all(f["user"] == [*range(8)] * (len(f["user"]) // 8) for f in seen["frames"])
    for record, envelope in zip(records[::2], alone[::2], strict=True):
        # Zeros keep SciPy from joining the record's end to its start.
        ideal = np.abs(hilbert(record, 2 * len(record), axis=0))[: len(record) : 4]
        errors = np.abs(envelope - ideal)[20:-20]
        assert errors.max() <= core.request.spec.tolerance * ideal.max() + 2
