"""The real host code against the simulated top, bit by bit, and over a pseudo-terminal."""

import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator
from hypothesis import given
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.boards import framing
from hilbertgen.boards.framing import FLAG, HELLO, Packing, frame, unframe
from hilbertgen.boards.host import Host
from hilbertgen.boards.simulated import Loaded, simulated_board
from hilbertgen.design.graph import Kind
from hilbertgen.running.deploy import cargo_of
from support import (
    EASY,
    TEXTBOOK,
    chain_of,
    core_of,
    icarus,
    noise,
    run_cli,
    terminal,
    verilator,
    with_graph,
)

SAMPLES = noise(700)
BURSTS = "--low 0.3 --ripple 0.05 --width 8 --interpolate 4 --clocks-per-sample 4"


def faulty(core):
    """Return cargo whose hardware has one sign flipped, and whose signature is the good core's."""
    nodes = list(core.filter.graph.nodes)
    index = next(k for k, node in enumerate(nodes) if node.kind is Kind.SUM)
    nodes[index] = replace(
        nodes[index], taps=tuple(reversed([tap.scaled(0, -1) for tap in nodes[index].taps]))
    )
    broken = with_graph(core, replace(core.filter.graph, nodes=tuple(nodes)))
    return replace(cargo_of(core), component=broken.component)


def damaging(faults):
    """Return a filter that replaces the bytes at some places in its stream; b"" drops one."""
    position = 0

    def damage(data):
        nonlocal position
        position += len(data)
        start = position - len(data)
        return b"".join(faults.get(start + k, bytes([byte])) for k, byte in enumerate(data))

    return damage


class Silent:
    def write(self, data):
        pass

    def read(self, clocks):
        return b""


@pytest.fixture(scope="module")
def board():
    with simulated_board(cargo_of(core_of(EASY)), "verilator") as port:
        yield port


@pytest.fixture
def arguments(tmp_path):
    core_of(EASY).write(tmp_path)
    np.save(tmp_path / "in.npy", SAMPLES)
    return ["run", tmp_path / "hilbert.json", tmp_path / "in.npy", "-o", tmp_path / "out.npy"]


def assert_right(path, samples=SAMPLES):
    i, q = core_of(EASY).model(samples)
    assert np.array_equal(np.load(path), i + 1j * q)


@given(st.integers(0, 255), st.binary() | st.lists(st.sampled_from(b"\x7e\x7d\x5e\x5d")).map(bytes))
def test_frames_hold_any_bytes(header, body):
    sent = framing.frame(header, body)
    assert sent.count(framing.FLAG) == 2
    assert framing.unframe(sent[1:-1]) == (header, body)
    assert framing.unframe(sent[2:-1]) is None


@verilator
@pytest.mark.xdist_group("board")
class TestOverAPseudoTerminal:
    def test_lost_and_damaged_bytes_are_recovered(self, board, arguments):
        outward = damaging({3: b"", 100: b"\x55", 900: b"\x7e", 2000: b"ab"})
        inward = damaging({5: b"\x00\x01", 500: b"", 3000: b"\x7d"})
        with terminal(board, outward, inward) as port:
            result = run_cli(*arguments, "--port", port, "--timeout", 1, "--json")
        assert result.status == 0, result.err
        assert "had to be sent again" in json.loads(result.out)["notes"][0]
        assert_right(arguments[-1])

    def test_a_baud_mismatch_of_2_percent(self, board, arguments):
        for skew in 0.98, 1.02:
            board.skew = skew
            with terminal(board) as port:
                result = run_cli(*arguments, "--port", port, "--timeout", 5, "--json")
            board.skew = 1
            assert json.loads(result.out)["notes"] == []
            assert_right(arguments[-1])

    def test_another_design_is_noticed(self, board, arguments, tmp_path):
        core_of(TEXTBOOK).write(tmp_path)
        with terminal(board) as port:
            result = run_cli(*arguments, "--port", port, "--timeout", 5)
        assert result.status == 1 and "another design" in result.err
        assert not arguments[-1].exists()

    def test_ctrl_c_writes_nothing_and_the_next_run_is_whole(self, board, arguments, tmp_path):
        np.save(tmp_path / "in.npy", noise(50_000))
        under_way, sent = threading.Event(), bytearray()

        def watch(data):
            sent.extend(data)
            if len(sent) > 1000:
                under_way.set()
            return data

        with terminal(board, watch) as port:
            command = [
                sys.executable,
                "-m",
                "hilbertgen",
                *map(str, arguments),
                "--port",
                port,
                "--timeout",
                "5",
            ]
            # A shell's background jobs inherit an ignored SIGINT; a terminal's commands do not.
            inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
            process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
            signal.signal(signal.SIGINT, inherited)
            with process:
                assert under_way.wait(60)
                process.send_signal(signal.SIGINT)
                assert "Interrupted" in process.communicate(timeout=30)[1]
            assert not list(tmp_path.glob("out.npy")) + list(tmp_path.glob(".hilbertgen*"))
            np.save(tmp_path / "in.npy", SAMPLES)
            result = run_cli(*arguments, "--port", port, "--timeout", 2, "--engine", "icarus")
            assert result.status == 0 and "--engine went unused" in result.out
        assert_right(arguments[-1])

    def test_wrong_data_under_a_good_checksum_is_refused(self, board):
        host = Host(board, core_of(EASY, max_error=4).golden, cargo_of(core_of(EASY)).identity)
        with pytest.raises(hg.VerificationError, match="not the model's"):
            list(host.play(iter([SAMPLES]), lambda _: None))


def test_silence_and_a_wrong_port_are_named(arguments, tmp_path):
    with terminal(Silent()) as port:
        result = run_cli(*arguments, "--port", port, "--timeout", 0.01)
    assert result.status == 1 and "does not answer" in result.err
    result = run_cli(*arguments, "--port", tmp_path / "ttyNone")
    assert result.status == 2 and "cannot be opened" in result.err
    assert not arguments[-1].exists()


def test_endless_chatter_does_not_hang_the_host():
    class Chatty(Silent):
        name = "gps"

        def read(self, clocks):
            return b"$GPGGA,123519~\r\n" * 20

        def expired(self):
            return False

    with pytest.raises(hg.ToolError, match="no valid reply"):
        Host(Chatty(), core_of(EASY).golden, bytes(8)).restart()


def test_run_simulated_needs_nothing_installed(arguments, tmp_path, monkeypatch):
    np.save(tmp_path / "in.npy", SAMPLES[:16])
    monkeypatch.setenv("PATH", "")
    said = run_cli(*arguments, "--simulated", "--baud", 1_000_000, "--timeout", 0.5).out
    assert "simulated board in amaranth" in said
    assert "--baud went unused" in said and "--timeout went unused" in said
    assert "--engine is 'ikarus'" in run_cli(*arguments, "--port", "a", "--engine", "ikarus").err
    assert_right(arguments[-1], SAMPLES[:16])


@icarus
@pytest.mark.parametrize(
    "options", [{"structure": "serial"}, {"decimate": 2, "detect": "envelope"}]
)
def test_other_cores_with_channels_and_odd_widths(options):
    core = core_of(EASY, channels=2, width=19, out_width=11, **options)
    cargo, samples = cargo_of(core), noise(60, 19)
    with simulated_board(cargo, "icarus") as port:
        [outputs] = Host(port, core.golden, cargo.identity).play(iter([samples]), lambda _: None)
    assert np.array_equal(outputs["q"], core.model(samples)[1])


@pytest.mark.parametrize("good", [True, False])
def test_the_self_test_fails_on_a_planted_fault(good):
    board, seen = Loaded(cargo_of(core_of(EASY)) if good else faulty(core_of(EASY))), []

    async def bench(ctx):
        tick = ctx.tick().sample(board.passed, board.failed)
        seen.extend(await tick.until(board.passed | board.failed))

    simulator = Simulator(board)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run_until(1e-3)
    assert seen == [good, not good]


@pytest.mark.parametrize("core_period", [0.13e-6, 3.7e-6])
def test_a_burst_crosses_between_any_two_clocks(core_period):
    core = chain_of(BURSTS)
    cargo, samples = cargo_of(core), noise(3, 8)
    board, packing, replies = Loaded(cargo, 8), Packing.of(core.ports, core.timing), []

    async def bench(ctx):
        await ctx.tick().until(board.passed)
        for sent in frame(HELLO), frame(1, packing.inputs(samples)):
            for level in (level for byte in sent for level in f"1{byte:08b}0"[::-1]):
                await ctx.tick("uart").repeat(8)
                ctx.set(board.rx, int(level))
            reply = b""
            while reply.count(FLAG) < 2:
                await ctx.tick("uart").until(~board.tx)
                await ctx.tick("uart").repeat(3)
                bits = [(await ctx.tick("uart").sample(board.tx).repeat(8))[0] for _ in range(9)]
                reply += bytes([sum(bit << k for k, bit in enumerate(bits[:8]))])
            replies.append(unframe(reply[1:-1]).body)
            await ctx.tick("uart").repeat(8)

    simulator = Simulator(board)
    simulator.add_clock(core_period)
    simulator.add_clock(1e-6, domain="uart")
    simulator.add_testbench(bench)
    simulator.run_until(7.5e-3 + 700 * core_period)
    assert replies == [
        cargo.identity + b"\1",
        packing.outputs(core.golden.model().process(samples)),
    ]


@icarus
def test_the_host_reports_a_failed_self_test():
    cargo = faulty(core_of(EASY))
    with (
        simulated_board(cargo, "icarus") as port,
        pytest.raises(hg.VerificationError, match="self-test"),
    ):
        Host(port, cargo.golden, cargo.identity).restart()
