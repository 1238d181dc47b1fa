"""Chains at a real converter's rate: large ratios, primes, sidebands, zones and bit streams."""

import json
import re

import numpy as np
import pytest
from fast_jobs import FAST_JOBS
from tones import amplitude, tone

import hilbertgen as hg
from hilbertgen.compiler import make_request
from hilbertgen.report import describe
from judge import Judge, assert_does_its_job, assert_has_no_bias
from support import (
    assert_c_model_agrees,
    chain_of,
    icarus,
    options_of,
    run_cli,
    verilator,
)

long = pytest.mark.long
SMALL = "--fs 1M --rejection 45 --ripple 0.3dB --width 10 --accuracy 55"
ZONES = f"{SMALL} --bandwidth 40k --decimate 10"
SIDEBANDS = f"{SMALL} --low 4k --high 20k --decimate 16 --output sidebands"
BITS = "--fs 3.072M --width 1 --bandwidth 32k --out-rate 48k --output real --rejection 70"
WIDE_SUMS = "--input iq --bandwidth 0.001 --decimate 823 --rejection 60 --ripple 0.2dB --width 20"


@pytest.mark.parametrize(
    "flags",
    [
        f"{ZONES} --centre 830k",
        f"{ZONES} --centre 1.7M --tunable",
        f"{SIDEBANDS} --centre 130k",
        f"{SIDEBANDS} --centre 870k --tunable",
        pytest.param(f"{ZONES} --centre 1.13M", marks=long),
        pytest.param(f"{ZONES} --centre 750k", marks=long),
        pytest.param(f"{ZONES} --centre 960k --transition 30k", marks=long),
        pytest.param(f"{SIDEBANDS} --centre 28k", marks=long),
        pytest.param(f"{ZONES} --centre 2.3M --input iq", marks=long),
    ],
)
def test_a_band_in_any_zone_does_its_job(flags):
    assert_does_its_job(chain_of(flags), tones=2)


@pytest.mark.parametrize("centre", [170e3, 830e3, 1.17e6, 2.83e6])
def test_a_tone_over_the_centre_comes_out_over_zero_in_every_zone(centre):
    core = chain_of(f"{ZONES} --centre 1.7M --tunable")
    i, q = core.model(np.rint(tone(centre + 9e3, 1e6, 4000, 400).real), core.tuning(centre=centre))
    settled = (i + 1j * q)[100:]
    assert amplitude(settled, 9e3, 1e5) == pytest.approx(400, rel=0.04)
    assert amplitude(settled, -9e3, 1e5) < 3


def test_the_tuning_range_is_that_of_the_centres_zone():
    core = chain_of(f"{ZONES} --centre 1.7M --tunable")
    assert describe.facts(core)["tuning_range"] == [1.58e6, 1.92e6]
    assert core.tuning(centre="1.7M") == core.tuning("-1.7M") == round(0.3 * 2**32)
    with pytest.raises(hg.RequestError, match="one of the two"):
        core.tuning(1e3, centre=1e3)


def test_each_sideband_of_a_real_input_has_its_own_port():
    core = chain_of(f"{SIDEBANDS} --centre 870k --tunable")
    samples = tone(876e3, 1e6, 9000, 300) + tone(859e3, 1e6, 9000, 200)
    seen = core.outputs(np.rint(samples.real))
    heard = [[amplitude(seen[port][150:], f, 62_500) for f in (6e3, 11e3)] for port in seen]
    assert list(seen) == ["upper", "lower"]
    assert heard == pytest.approx(np.array([[300, 0], [0, 200]]), rel=0.04, abs=2)
    assert describe.facts(core)["tuning_range"][0] > 520e3


def test_simulate_takes_a_centre_and_says_when_that_is_out_of_range(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    core = chain_of(f"{ZONES} --centre 1.7M --tunable")
    core.write(".")
    np.save("in.npy", np.rint(tone(839e3, 1e6, 4000, 400).real).astype(int))

    def played(centre):
        flags = f"simulate hilbert.json in.npy -o out.npy --json --centre {centre}"
        return json.loads(run_cli(*flags.split()).out)

    assert "outside the tuning range, 580 to 920 kHz" in played("990k")["notes"][0]
    said = played("830k")
    assert (said["tune"], said["notes"]) == (core.tuning(-830e3), [])
    assert amplitude(np.load("out.npy")[100:], 9e3, 1e5) == pytest.approx(400, rel=0.04)


def modulated(signal):
    """Return the bits of a sigma-delta modulator of second order."""
    bits, first, second, fed_back = [], 0, 0, 1
    for sample in signal.tolist():
        first += sample - fed_back
        second += first - fed_back
        fed_back = 1 if second >= 0 else -1
        bits.append(int(fed_back > 0))
    return np.array(bits)


def test_a_bit_stream_gives_its_tone_and_stops_an_interferer():
    core = chain_of(BITS)
    assert (core.ports.input_width, core.ports.output_width, core.ports.output_lsb) == (1, 16, -15)
    tones = tone(5e3, 3.072e6, 40_000, 0.4) + tone(41e3, 3.072e6, 40_000, 0.2)
    heard = core.model(modulated(tones.real))[0][50:]
    assert amplitude(heard, 5e3, 48e3) == pytest.approx(0.4 * 2**15, rel=1e-3)
    assert amplitude(heard, 7e3, 48e3) < 0.2 * 2**15 * 10**-3.5 + 1
    assert core.model(np.zeros(4000, int))[0][-1] == pytest.approx(-(2**15), rel=1e-3)
    with pytest.raises(hg.RequestError, match="from 0 to 1"):
        core.model([1, -1])


@icarus
@pytest.mark.parametrize(
    "flags",
    [
        BITS,
        pytest.param(f"{BITS} --samples-per-clock 8 --channels 2 --interface axis", marks=long),
        pytest.param(f"{ZONES.replace('10 --acc', '1 --acc')} --centre 200k --tunable", marks=long),
    ],
)
def test_the_hardware_and_the_c_model_take_bits(flags, tmp_path):
    core = chain_of(flags)
    core.verify("icarus", full=False)
    assert_c_model_agrees(core, tmp_path)
    assert_has_no_bias(core, outputs=1000)


@pytest.mark.parametrize(
    ("name", "low", "high"), [("in.csv", 0, 1), ("in.txt", -1, 1), ("in.npy", 0.0, 3.3)]
)
def test_simulate_reads_any_two_levels_as_bits(name, low, high, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    core = chain_of(BITS)
    core.write(".")
    bits = modulated(tone(5e3, 3.072e6, 3000, 0.4).real)

    def played(values):
        np.save(name, values) if name.endswith("npy") else np.savetxt(name, values, "%d")
        return run_cli("simulate", "hilbert.json", name, "-o", "out.npy")

    assert played(np.where(bits, high, low)).status == 0
    assert np.array_equal(np.load("out.npy").ravel() * 2**15, core.model(bits)[0])
    assert "more than two levels" in played(np.arange(3000) % 3).err


@icarus
def test_sums_of_over_64_bits_are_the_same_in_every_model(tmp_path):
    core = chain_of(WIDE_SUMS)
    assert core.outline == "cic / 823, fir"
    assert max(node.bits for node in core.stages[0].graph.nodes) > 64
    core.verify("icarus", full=False)
    assert_c_model_agrees(core, tmp_path)
    Judge(core).check_band(others=0)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (SIDEBANDS, "Give --centre or --tunable"),
        (f"{SIDEBANDS} --centre 490k", "--centre over 20000 and under 480000"),
        (f"{SIDEBANDS} --centre 130k --sideband lower", "gives both"),
        (f"{SIDEBANDS} --centre 130k --detect envelope", "--detect takes the place"),
        (f"{ZONES} --centre 1.01M", "--centre over 1020000 and under 1480000"),
        (f"{SMALL} --bandwidth 1 --centre 130k --out-rate 1.3", "not whole. Give --out-rate 1.3"),
        (f"{SMALL} --bandwidth 0.1 --centre 130k --out-rate 0.5", "must be from 0.95"),
        ("--frame 64 --width 1", "only a chain"),
        ("--input iq --bandwidth 1.6e-5 --decimate 100003 --rejection 70", "--decimate 100000"),
    ],
)
def test_what_cannot_be_is_refused_at_once(flags, cause):
    with pytest.raises(hg.RequestError, match=cause):
        make_request(**options_of(flags))


@long
def test_a_note_names_a_near_ratio_only_if_that_saves_a_third():
    flags = "--input iq --bandwidth 0.016 --rejection 60 --decimate"
    prime = chain_of(f"{flags} 97")
    [note] = (note for note in prime.notes if "small steps" in note)
    near = chain_of(f"{flags} {re.search(r'--decimate ([0-9]+)', note)[1]}")
    assert near.cost.area <= 2 / 3 * prime.cost.area
    assert not [note for note in chain_of("kiwi").notes + near.notes if "small steps" in note]


@long
@verilator
@pytest.mark.parametrize("job", FAST_JOBS)
def test_a_job_does_its_work_through_its_verilog(job):
    core = chain_of(job)
    core.verify(full=False)
    if core.request.ratio > 10_000:
        # Its tones would take minutes, so one is played, beside an interferer that folds onto it.
        tones = tone(20e6 + 150, 125e6, 3_000_000, 4000) + tone(20e6 + 1150, 125e6, 3_000_000, 4000)
        envelope = core.outputs(np.rint(tones.real))["envelope"][-8:] / 2**10
        assert envelope == pytest.approx(4000, rel=0.012) and np.ptp(envelope) < 2 * 4000e-4
        return
    assert_does_its_job(core, tones=1)
    if not core.request.detect:
        judge = Judge(core, "verilator")
        judge.check_band(others=0)
        judge.check_others(1)
