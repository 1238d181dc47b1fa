"""No core uses a word that it reads while writing it, which `no_rw_check` leaves undefined."""

import re

import pytest

import hilbertgen as hg
from hilbertgen.hdl.export import verilog
from support import EASY, chain_of, icarus, on_machine

LOWPASS = "--input iq --bandwidth 0.25 --decimate 3 --rejection 30 --width 7"
REAL = "--bandwidth 0.2 --decimate 4 --output real --rejection 24 --width 6"
SIDEBANDS = "--input iq --low 0.2 --high 0.5 --rejection 30 --width 8"
RAISING = "--input iq --bandwidth 0.8 --interpolate 2 --rejection 70 --width 14"
FRAMES = "--frame 16 --width 6"


def rams_of(core):
    return [net for net in core._rtl.nets if "no_rw_check" in net.attributes]


def spoiler(ram, address):
    """Return Verilog that makes one word of a RAM X, half a clock before each write."""
    [write] = ram.loads
    clock = verilog._text(write.when.clock)
    enable = verilog._text(write.when.enable) if write.when.enable else "1"
    return f"always @(negedge {clock}) if ({enable}) {ram.name}[{address}] <= 'bx;\n"


def verify_with(core, spoilers):
    text = core.verilog().replace("endmodule", "".join(spoilers) + "endmodule")
    core.verify("icarus", full=False, verilog=text)


def assert_no_collision_is_used(core):
    """Verify a core whose RAMs give X for a read that meets a write."""
    rams = rams_of(core)
    assert rams
    verify_with(core, [spoiler(ram, verilog._text(ram.loads[0].address)) for ram in rams])


@icarus
@pytest.mark.parametrize("device", ["ice40-hx8k", "ecp5-25f"])
@pytest.mark.parametrize(
    ("structure", "machine", "options"),
    [
        ("folded", "pipelined", {"channels": 8, "width": 12}),
        ("folded", "distributed", {"clocks_per_sample": 4, "channels": 3, "width": 12}),
        ("folded", "digit-serial", {"clocks_per_sample": 24, "width": 12}),
        ("serial", "serial", {"clocks_per_sample": 40}),
    ],
)
def test_a_filter_uses_no_read_that_meets_a_write(structure, machine, options, device):
    assert_no_collision_is_used(on_machine(EASY, structure, machine, device=device, **options))


@icarus
@pytest.mark.parametrize(
    ("flags", "machine", "ram_name"),
    [
        (f"{LOWPASS} --clocks-per-sample 30", "ring", "fir_ring0"),
        (f"{LOWPASS} --channels 24", "polyphase", "fir_round"),
        (f"{REAL} --channels 20 --samples-per-clock 4 --device ecp5-25f", "polyphase", "fir_round"),
        (f"{RAISING} --clocks-per-sample 8", "rising", "halfband_bank0"),
        (FRAMES, "butterfly", "dft_bank0"),
        (f"{FRAMES} --clocks-per-sample 16", "butterfly", "dft_bank0"),
        ("--frame 64 --width 6 --clocks-per-sample 9 --device ecp5-25f", "butterfly", "dft_bank1"),
    ],
)
def test_a_chain_or_a_frame_uses_no_read_that_meets_a_write(flags, machine, ram_name):
    core = chain_of(flags)
    assert core.stages[0].machine == machine
    assert any(ram.name.startswith(ram_name) for ram in rams_of(core))
    assert_no_collision_is_used(core)


@icarus
def test_the_blocker_and_the_balancer_use_no_read_that_meets_a_write():
    core = chain_of(f"{SIDEBANDS} --channels 24 --balance")
    assert {"blocker", "balancer"} <= {ram.name.split("_")[0] for ram in rams_of(core)}
    assert_no_collision_is_used(core)


@icarus
def test_a_core_fails_if_it_uses_a_spoilt_word():
    core = chain_of(FRAMES)
    [bank] = (ram for ram in rams_of(core) if ram.name == "dft_bank0")
    [read_address] = re.findall(r"<= dft_bank0\[(.*)\];", core.verilog())
    with pytest.raises(hg.VerificationError):
        verify_with(core, [spoiler(bank, read_address)])
