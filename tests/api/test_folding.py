"""Nothing folds onto the band at any rate, and what cannot be is refused with advice that works."""

import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import remez

import hilbertgen as hg
from hilbertgen.compiler import make_request
from hilbertgen.reading import read
from hilbertgen.reading.changes import less_interpolation
from hilbertgen.reading.scheme import needs_chain
from hilbertgen.reading.transitions import transitions_of
from hilbertgen.report import describe
from judge import assert_does_its_job
from soak import advised
from support import ROOT, chain_of, noise, options_of, seeds

HALF = "--fs 48k --rejection 40 --width 10 --decimate 2"


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def request_for(flags):
    return make_request(**{name.replace("-", "_"): value for name, value in flags.items()})


def flags_of(text):
    return {name.replace("_", "-"): value for name, value in options_of(text).items()}


@pytest.mark.parametrize(
    "flags",
    [
        "--low 5k --high 10k --output real",
        "--low 5k --high 10k --input iq",
        "--low 8k --high 14k --output real --shift -5k",
        "--low 8k --high 14k --output real --tunable",
        long("--low 14k --high 20k --input iq --centre 3k"),
        long("--low 8k --high 14k --output real --tunable --shift 17k --sideband lower"),
        long("--low 5k --high 10k --input iq --structure bandpass --transition 4k"),
    ],
)
def test_a_real_output_at_half_rate_lets_nothing_fold(flags):
    core = chain_of(f"{HALF} {flags}")
    assert core.structure in ("chain", "bandpass")
    assert_does_its_job(core, tones=3)


def test_i_stays_the_input_where_one_filter_lets_nothing_fold():
    core = chain_of("--fs 48k --low 9k --high 13k --rejection 30 --width 10 --out-rate 24k")
    samples = noise(200, 10)
    assert np.array_equal(core.model(samples)[0], np.r_[[0] * core.delay, samples][:200:2])
    assert_does_its_job(core)


@pytest.mark.parametrize(
    "flags",
    [
        "--low 5k",
        "--low 5k --high 10k",
        "--low 5k --high 10k --transition 1k",
        "--low 5k --high 10k --ripple 1%",
        "--low 5k --high 10k --input iq",
        "--low 5k --high 10k --output real --band-limited",
    ],
)
def test_an_out_rate_asks_for_what_its_ratio_does(flags):
    by_ratio = make_request(**options_of(f"{HALF} {flags}"))
    by_rate = make_request(
        **options_of(f"{HALF} {flags}".replace("--decimate 2", "--out-rate 24k"))
    )
    assert replace(by_rate, out_rate=None) == by_ratio
    assert read(by_rate).source == read(by_ratio).source


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--low 5k --high 15k --output real", "fold across its Nyquist, 12000"),
        ("--low 5k --high 15k --output real --band-limited", "fold across its Nyquist"),
        ("--low 5k --high 15k --input iq", "does not fit the output's rate"),
        ("--low 5k --high 10k --output real --shift 4k", "from 9000 to 14000"),
        ("--low 5k --high 18k --output real --tunable", "fold at every tuning"),
        ("--low 5k --high 10k --input iq --structure frm", "as --structure frm stops none"),
        ("--low 5k --high 10k --output real --structure bandpass", "Give --transition 4000"),
    ],
)
def test_what_would_fold_at_half_rate_is_refused(flags, cause):
    with pytest.raises(hg.RequestError, match=cause):
        make_request(**options_of(f"{HALF} {flags}"))


def test_taps_for_a_lopsided_band_are_refused_at_half_rate():
    taps = -remez(41, [0, 0.01, 0.07, 0.2, 0.26, 0.5], [0, 1, 0], type="hilbert", fs=1)
    given = {"coefficients": taps, "low": 0.14, "high": 0.4, "decimate": 2}
    with pytest.raises(hg.RequestError, match=r"no Hilbert filter there\. Give --band-limited"):
        make_request(**given)
    assert not needs_chain(make_request(**given, band_limited=True))


def test_one_filter_at_one_rate_says_where_its_real_output_folds():
    flags = "--fs 48k --low 7k --high 17k --rejection 30 --width 8 --output real"
    assert "fold across DC" in " ".join(chain_of(f"{flags} --shift -9k").notes)
    assert describe.facts(chain_of(f"{flags} --tunable"))["tuning_range"] == [-7000, 7000]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (
            "--fs 1G --low 45 --high 55 --rejection 70 --decimate 16",
            "45 Hz from DC.*--fs ",
        ),
        (
            "--fs 8k --low 300 --high 3k --rejection 50 --interpolate 4093 --clock 12M",
            "prime factor 4093 .* Give --interpolate 4096",
        ),
        ("--fs 8k --bandwidth 7.99k --input iq --rejection 80 --interpolate 6", "from its images"),
        ("--fs 1M --bandwidth 10k --centre 5.01k --rejection 60 --decimate 20", " 10 Hz from DC"),
        ("--fs 48k --low 5k --high 15k --rejection 50 --decimate 4 --output real", "--output iq"),
    ],
)
@pytest.mark.parametrize("builds", [False, long(True)])
def test_a_refusal_names_its_cause_and_its_advice_works(flags, cause, builds):
    with pytest.raises(hg.RequestError, match=cause) as refusal:
        request_for(flags_of(flags))
    request = request_for(advised(flags_of(flags), str(refusal.value)))
    if builds:
        core = hg.compiler.choose(request)
        assert core.cost.cells <= 7680
        assert_does_its_job(core, tones=1)


@pytest.mark.parametrize(
    "flags",
    [
        "--fs 1M --bandwidth 10k --centre 5.1k --rejection 60 --decimate 20",
        "--fs 48k --low 300 --high 3k --rejection 60 --interpolate 32 --clocks-per-sample 32",
        "--fs 1M --input iq --low 3.6k --high 7k --rejection 70 --ripple 1% --decimate 37",
    ],
)
@pytest.mark.parametrize("builds", [False, long(True)])
def test_one_sharp_edge_or_a_prime_ratio_is_no_reason_to_refuse(flags, builds):
    request = request_for(flags_of(flags))
    assert needs_chain(request)
    if builds:
        assert_does_its_job(hg.compiler.choose(request), tones=2)


def test_advice_tries_few_of_the_many_ratios_under_a_large_one():
    rising = {"interpolate": 4096, "clocks_per_sample": 4096}
    request = request_for({"low": 0.2, "high": 0.6, "rejection": 30} | rising)
    ratios = [each["interpolate"] for each in less_interpolation(request, transitions_of(request))]
    assert ratios[:3] == [4050, 3645, 3240] and 256 <= ratios[-1] < 300 and len(ratios) < 30


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_advice_on_any_band_and_ratio_passes_at_the_first_try(seed):
    chance, refused = random.Random(seed), 0
    for _ in range(25):
        low = round(20_000 * chance.random() ** 4 + 1)
        edges = {"low": low, "high": round(chance.uniform(low + 10, 23_990))}
        centred = {"bandwidth": round(47_000 * chance.random() ** 3 + 10), "shift": -low}
        flags = {"fs": 48_000, "rejection": 60} | chance.choice([edges, centred])
        flags[chance.choice(["decimate", "interpolate"])] = chance.choice([2, 3, 8, 100, 4093])
        flags |= chance.choice([{}, {"output": "real"}, {"output": "real", "tunable": True}])
        try:
            request_for(flags)
        except hg.RequestError as refusal:
            if changed := advised(flags, str(refusal)):
                request_for(changed)
                refused += 1
    assert refused >= 5


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("half_rate_real", "is not stopped"),
        ("chain_two_mixers", "a phase of"),
        ("chain_exciter", "comes out elsewhere|an offset"),
    ],
)
def test_the_judge_finds_the_faults_that_saved_cores_keep(name, fault):
    with pytest.raises(AssertionError, match=fault):
        assert_does_its_job(hg.load(ROOT / f"tests/release/e7214a1/{name}.json"))
