"""What a user reads: the summary, the headers, the command in them, `--help` and `compare`."""

import json
import re
import shlex
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.compiler import make_request
from hilbertgen.design import units
from hilbertgen.report import describe
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.heading import model_header, rtl_header
from hilbertgen.report.summary import summary
from hilbertgen.saving import designfile
from hilbertgen.saving.spelling import command
from hilbertgen.search.source import Candidate
from support import EASY, JOBS, ROOT, TINY, chain_of, core_of, options_of, run_cli

RELEASE = ROOT / "tests/release/e7214a1"
TUNABLE = f"{JOBS['fixed tuner']} --tunable"


@pytest.fixture
def request_of(monkeypatch):
    """Return a function from the flags of `generate` to the request that it would design."""
    seen = []

    def refuse(request):
        seen.append(request)
        raise hg.RequestError("Seen.")

    def parsed(flags):
        assert run_cli("generate", *shlex.split(flags)).err == "error: Seen.\n"
        return seen.pop()

    monkeypatch.setattr("hilbertgen.cli.designing.choose", refuse)
    return parsed


def as_typed(core, flags):
    """Return a core as if some flags had asked for it."""
    return hg.Core(replace(core.design, request=make_request(**options_of(flags))))


def saved(core, folder):
    path = folder / "core.json"
    path.write_text(designfile.dumps(core.settled, describe.facts(core)))
    return path


def test_the_command_is_as_typed_without_the_flags_of_the_run(request_of):
    flags = "--rejection 60dB --fs 76.8MHz --width 16 --centre 7.1M --tunable --bandwidth 40k"
    request = request_of(f"-o elsewhere --json {flags} --no-verify --out-rate=48k")
    assert command(request) == f"hilbertgen generate {flags} --out-rate 48k"


def test_a_python_call_gives_a_command_that_means_the_same(request_of):
    spec = hg.Spec(fs="48 kHz\n", low=np.float32(300), ripple="0.1dB", type=3)
    options = {"width": np.int64(12), "dsp": "False", "offset_binary": 1, "out_width": None}
    request = make_request(spec, center=Fraction(1, 2), detect=["phase", "iq"], **options)
    flags = "--fs '48 kHz' --low 300 --ripple 0.1dB --centre 0.5 --detect phase,iq --width 12"
    assert command(request) == f"hilbertgen generate {flags} --offset-binary"
    assert request_of(command(request).removeprefix("hilbertgen generate")) == request


def test_a_stopband_that_ends_at_dc_is_put_in_words():
    figures, *_ = summary(chain_of("exciter"))
    assert figures["Stops"] == "negative frequencies and all over 4 kHz, and so every image"


def test_a_changed_request_is_spelt_anew(request_of):
    request = replace(make_request(**options_of(TUNABLE)), width=9)
    flags = command(request).removeprefix("hilbertgen generate")
    assert "--centre 455k" in flags and "--fs 10M" in flags
    assert request_of(flags) == request


def test_the_command_and_its_units_survive_the_design_file(tmp_path):
    flags = "--ripple 1% --low 0.20 --structure folded"
    core = hg.load(saved(as_typed(core_of(EASY), flags), tmp_path))
    for text in rtl_header(core), model_header(core), datasheet(core):
        assert f"hilbertgen generate {flags}" in text and "% (asked 1%)" in text


def test_a_saved_command_cannot_leave_its_comment(tmp_path):
    core = core_of(EASY)
    request = core.request.typed_as((("low", "0.2\nwire planted;"),))
    with pytest.raises(hg.RequestError, match="command is not printable"):
        hg.load(saved(hg.Core(replace(core.design, request=request)), tmp_path))


def test_a_tuner_is_described_in_the_units_of_its_request():
    core = as_typed(chain_of("fixed tuner"), JOBS["fixed tuner"])
    rows = summary(core).results
    assert list(rows)[:4] == ["Band", "Rate", "Ripple", "Rejection"]
    assert rows["Band"] == "20 kHz wide, centred on 455 kHz"
    assert rows["Rate"] == "10 MS/s in, 50 kS/s out; decimated by 200"
    reached = re.fullmatch(r"(\S+ dB) \(asked 0.1 dB\)", rows["Ripple"])[1]
    assert units.ripple(reached) == pytest.approx(core.performance.ripple, rel=1e-3)
    assert rows["Delay"] == f"{core.delay / 10:.3g} us ({core.delay:g} samples)"
    page = datasheet(core)
    assert "Percent" not in page and "Frequency, kHz" in page


def test_a_tunable_core_gives_the_code_for_its_centre():
    core = hg.load(RELEASE / "chain_tuner.json")
    rate = 2 * core.request.spec.nyquist
    core = core.tuned(centre=rate / 4)
    said = summary(core).results["Tune code"]
    assert said.startswith(f"{-(2**30)} (0xC0000000) for a centre of ")
    assert describe.facts(core)["tune"] == -(2**30)
    assert said in rtl_header(core) and said in model_header(core)


def test_the_results_come_first_then_the_cost_and_then_the_stages():
    core = core_of(TINY, width=10, shift=0.25)
    for text in rtl_header(core), datasheet(core):
        places = [text.index(word) for word in ("Ripple", "Error at most", "LUTs", "Structure")]
        assert places == sorted(places)
    assert re.search(r"\nStage +Output at .*\nfilter .*\nshifter .*\n\n", rtl_header(core))


@pytest.mark.parametrize(
    ("low", "high", "said"),
    [
        (-5e3, 5e3, "-5 to 5 kHz"),
        (300, 2.7e3, "300 Hz to 2.7 kHz"),
        (-0.0, 7.1e6, "0 to 7.1 MHz"),
        (0.5, 1.2e9, "0.5 Hz to 1.2 GHz"),
    ],
)
def test_each_frequency_has_a_unit_of_its_size(low, high, said):
    assert hg.Spec(fs="5G", low=1, ripple=0.1).describe_span(low, high) == said


@pytest.mark.parametrize(
    ("seconds", "said"),
    [(48162.5 / 76.8e6, "627 us"), (0.9996, "1 s"), (5e-10, "0.5 ns"), (1234, "1230 s")],
)
def test_each_time_has_a_unit_of_its_size(seconds, said):
    assert units.duration(seconds) == said


def test_help_has_groups_and_ends_in_three_examples_that_are_taken(request_of):
    text = run_cli("generate", "--help").out
    *groups, examples = re.split(r"(?m)^\w.*:\n", text)[1:]
    assert max(len(re.findall(r"(?m)^  -", group)) for group in groups) <= 12
    commands = re.findall(r"hilbertgen generate (.*)", examples)
    assert len(commands) == 3
    for flags in commands:
        assert command(request_of(flags)).endswith(flags)


def test_compare_joins_the_structures_that_one_machine_makes_alike(monkeypatch):
    core = hg.load(RELEASE / "distributed.json")
    found = [Candidate("pps", core_of(EASY))]
    for name in "folded", "direct", "transposed":
        stages = (replace(core.filter, structure=name), *core.stages[1:])
        found.append(Candidate(name, hg.Core(replace(core.design, stages=stages))))
    monkeypatch.setattr("hilbertgen.cli.designing.candidates", lambda request: found)
    flags = "compare", "--low", 0.2, "--ripple", 0.01
    lines = run_cli(*flags).out.splitlines()
    assert [line.split("  ")[0] for line in lines[1:4]] == ["pps", "folded, direct, transposed", ""]
    assert "same taps, and the distributed machine" in lines[-1]
    assert len(json.loads(run_cli(*flags, "--json").out)["candidates"]) == 4
