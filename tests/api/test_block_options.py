"""What users ask of the blocks: accuracy, outputs, and only the logic that is needed."""

import re

import numpy as np
import pytest

import hilbertgen as hg
from support import EASY, TEXTBOOK, TINY, core_of, noise, replanned, run_cli


def textbook(**options):
    return replanned(core_of(TEXTBOOK), **options)


def test_accuracy_buys_area_and_a_note_offers_it():
    exact = textbook(tunable=True)
    [decibels] = re.findall(r"--accuracy (\d+)", " ".join(exact.notes))
    matched = textbook(tunable=True, accuracy=int(decibels))
    assert int(decibels) == 46, "a ripple of 1% leaves an image 46 dB down"
    assert matched.cost.area <= 0.8 * exact.cost.area and not matched.notes
    assert not textbook(shift=0.5).notes


def test_a_shift_ahead_of_magnitudes_is_not_built_but_its_ports_stay():
    idle, plain = textbook(tunable=True, detect="envelope,log"), textbook(detect="envelope,log")
    assert [stage.kind for stage in idle.stages] == ["filter", "detector"]
    assert idle.ports.tunable and idle.ports.outputs["envelope"] == plain.ports.output_width + 1
    assert "none was built" in " ".join(idle.notes)
    samples = noise(200, 16)
    envelopes = [core.outputs(samples)["envelope"] for core in (idle, plain)]
    assert np.abs(envelopes[0] - np.hypot(*core_of(TEXTBOOK).model(samples))).max() <= 2
    assert np.array_equal(*envelopes)
    assert len(textbook(shift=0.1, detect="envelope,iq").stages) == 3


@pytest.mark.parametrize(("shift", "lanes", "decimate"), [(0.5, 1, 1), (1, 1, 1), (-0.5, 8, 2)])
def test_quarter_turns_are_exact_and_almost_free(shift, lanes, decimate):
    plain = textbook(samples_per_clock=lanes, decimate=decimate)
    core, samples = replanned(plain, shift=shift), noise(160, 16)
    before, after = (np.c_[*each.model(samples)] @ [1, 1j] for each in (plain, core))
    assert np.array_equal(after, before * 1j ** (2 * shift * decimate * np.arange(len(after)) % 4))
    assert core.cost.area - plain.cost.area < 85 * lanes / decimate**2


def test_real_output_is_i_alone(tmp_path):
    both, real = textbook(shift=0.123), textbook(shift=0.123, output="real")
    assert list(real.ports.outputs) == ["i"] and "out_q" not in real.verilog()
    assert real.cost.area < both.cost.area
    np.save(tmp_path / "in.npy", samples := noise(100, 16))
    run_cli("simulate", real.write(tmp_path)[2], tmp_path / "in.npy", "-o", tmp_path / "out.npy")
    played = np.load(tmp_path / "out.npy")
    assert not np.iscomplexobj(played)
    assert np.abs(played.ravel() - both.model(samples)[0]).max() <= 4


def test_simulate_gives_columns_in_their_units_and_the_order_asked(tmp_path):
    core = replanned(core_of(EASY), detect="unwrapped,iq,log,frequency", phase_width=24)
    sizes = {name: core.ports.outputs[name] for name in ("frequency", "unwrapped")}
    assert sizes == {"frequency": 24, "unwrapped": 40}
    np.save(tmp_path / "in.npy", 0.5 * np.cos(0.4 * np.pi * np.arange(200)))
    files = core.write(tmp_path)[2], tmp_path / "in.npy", "-o", tmp_path / "out.npy"
    assert run_cli("simulate", *files).status == 0
    unwrapped, i, q, decibels, frequency = np.load(tmp_path / "out.npy")[50:].T
    assert np.diff(unwrapped) == pytest.approx(frequency[1:], abs=1e-9)
    assert frequency == pytest.approx(0.4, abs=0.004)
    assert decibels == pytest.approx(20 * np.log10(np.hypot(i, q) / 32_768), abs=0.052)
    assert decibels == pytest.approx(-6.02, abs=0.15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"detect": "phase", "phase_width": 7}, "--phase-width is 7"),
        ({"detect": "phase", "phase_width": 33}, "--phase-width is 33"),
        ({"tunable": True, "accuracy": 5}, "from 20 to 200 dB"),
        ({"tunable": True, "accuracy": "fine"}, "--accuracy"),
        ({"detect": "envelope", "output": "real"}, "add iq to --detect"),
        ({"output": "sidebands"}, "needs their carrier"),
        ({"output": "real", "input": "iq"}, "both sidebands"),
        ({"output": "real", "type": 4}, "--type 4 lacks"),
    ],
)
def test_what_cannot_be_is_refused(options, cause):
    with pytest.raises(hg.RequestError, match=cause):
        hg.generate(TINY, **options)


@pytest.mark.parametrize(
    ("options", "flag"),
    [({"accuracy": 60}, "--accuracy"), ({"detect": "log", "phase_width": 20}, "--phase-width")],
)
def test_a_flag_that_has_nothing_to_do_gets_a_note(options, flag):
    assert f"{flag} went unused" in " ".join(textbook(**options).notes)


def test_a_folder_after_output_is_refused_with_the_flag_for_it(tmp_path):
    result = run_cli("generate", "--low", 0.3, "--ripple", 0.05, "--output", tmp_path / "here")
    assert result.status == 2
    assert "use -o." in result.err
    assert not (tmp_path / "here").exists()


def test_blocks_alone_take_an_accuracy_and_spare_clocks():
    i, q = noise(300, 16), noise(300, 16, 1)
    exact, rough = hg.Polar(16, "envelope"), hg.Polar(16, "envelope", accuracy="40dB")
    slow = hg.Polar(16, "envelope", clocks_per_sample=100)
    assert rough.latency < exact.latency and exact.clocks_per_sample == 1
    assert 20 < slow.clocks_per_sample <= 100
    for block, share in (rough, 0.01), (slow, 0):
        error = block.model(i, q)["envelope"] - np.hypot(i, q)
        assert (np.abs(error) <= 2 + share * np.hypot(i, q)).all()
    assert list(hg.Shifter(16, 0.3, output="real", accuracy=50).model(i, q)) == ["i"]
