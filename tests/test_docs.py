"""Every hilbertgen command and Python block in the docs is run, and every link is followed."""

import re
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import soundfile

import hilbertgen as hg
from hilbertgen.boards.simulated import simulated_board
from hilbertgen.reading.hilbert import HilbertReading
from hilbertgen.running.deploy import cargo_of
from support import EASY, ROOT, core_for, core_of, noise, run_cli, run_script, terminal, verilator

PAGES = {
    str(p.relative_to(ROOT)): p.read_text()
    for p in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
COMMANDS = {
    page: found
    for page, text in PAGES.items()
    if (found := re.findall(r"^    hilbertgen (.*)", text, re.M))
}
BLOCKS = [
    block for text in PAGES.values() for block in re.findall(r"```python\n(.*?)```", text, re.S)
]


_SEARCHED = "recipes", "choosing", "lanes", "families", "chains", "frames", "machines"
#: The quick run loads the designs that its commands ask for, and neither routes nor verifies the
#: recipes. It leaves these pages out. The long run does all that each page says.
LONG = {
    *(f"docs/{name}.md" for name in _SEARCHED),
    *(page for page in PAGES if page.startswith("docs/structures/")),
}
BRIEF_RECIPES = [
    each.replace("generate ", "generate --no-verify ")
    for each in COMMANDS["docs/recipes.md"]
    if "--program" not in each
]
RUNS = [
    pytest.param(BRIEF_RECIPES, id="recipes, briefly"),
    *(pytest.param(found, id=page) for page, found in COMMANDS.items() if page not in LONG),
    *(
        pytest.param(found, id=f"{page}, searched", marks=pytest.mark.long)
        for page, found in COMMANDS.items()
    ),
]


@verilator
@pytest.mark.parametrize("commands", RUNS)
def test_the_commands_run(commands, tmp_path, monkeypatch, programmers, request):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    soundfile.write("in.wav", 0.5 * np.cos(np.arange(200)), 48_000)
    soundfile.write("iq.wav", 0.5 * np.cos(np.arange(600)[:, None] / 9 - [0, np.pi / 2]), 46_875)
    np.save("echoes.npy", noise(800, 12).reshape(-1, 4))
    core_of(EASY).write("out")
    monkeypatch.setattr("hilbertgen.cli.designing.choose", core_for)
    if not request.node.get_closest_marker("long"):
        # This note takes a search of its own.
        monkeypatch.setattr(HilbertReading, "saving_if_band_limited", lambda *_: None)
    for command in commands:
        with ExitStack() as stack:
            if "/dev/ttyUSB1" in command:
                board = stack.enter_context(
                    simulated_board(cargo_of(hg.load("out/hilbert.json")), "verilator")
                )
                command = command.replace("/dev/ttyUSB1", stack.enter_context(terminal(board)))
            result = run_cli(*shlex.split(command))
        assert (result.status, result.err) == (0, ""), command


@pytest.mark.parametrize("index", range(len(BLOCKS)))
def test_the_python_runs(index, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("block.py").write_text(BLOCKS[index])
    run_script("block.py")


def test_make_example_is_the_first_command_of_the_readme():
    assert f"hilbertgen {COMMANDS['README.md'][0]}\n" in (ROOT / "Makefile").read_text()


def anchors_of(text):
    titles = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
            path = (ROOT / page).parent / target
            assert path.exists(), (page, target)
            assert not anchor or anchor in anchors_of(path.read_text()), (page, anchor)


def test_each_module_that_a_page_names_exists():
    folders = "hilbertgen", "design", "hdl", "sim", "boards", "benchmarks", "tests", "examples"
    modules = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for page, text in PAGES.items():
        for name in re.findall(r"`([\w/]+\.py)`", text):
            assert any(module.endswith(f"/{name}") for module in modules), (page, name)


def measured_tables(page):
    """Return what stands between each pair of the markers that the benchmarks write to."""
    return dict(re.findall(r"<!-- ([\w-]+) -->\n(.*?)<!-- end -->", PAGES[page], re.S))


def test_the_figures_of_the_readme_are_those_of_the_benchmarks():
    assert measured_tables("README.md").items() <= measured_tables("docs/benchmarks.md").items()


def test_each_table_of_the_benchmarks_has_a_script():
    scripts = "".join(path.read_text() for path in ROOT.glob("benchmarks/*.py"))
    published = set(re.findall(r'publish\(\s*"([\w-]+)"', scripts))
    assert published == set(measured_tables("docs/benchmarks.md"))


def test_the_reference_names_every_flag():
    flags = set(re.findall(r"--[a-z-]+[a-z]", run_cli("generate", "--help").out)) - {
        "--help",
        "--output",
    }
    assert not {flag for flag in flags if flag not in PAGES["docs/reference.md"]}
