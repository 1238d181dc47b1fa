"""The floor plan, the import rules and the packaging."""

import ast
import os
import re
import shutil
import sys
import tomllib
import zipfile
from collections import Counter
from graphlib import TopologicalSorter

from support import ROOT, run

#: The folders that install inside the package.
TOP = ("design", "hdl", "sim", "boards")
#: A layer imports only from itself and those before it. Each takes in the folders below it.
LAYERS = (
    "design",
    "system",
    "design.filters",
    "design.digits",
    "design.graph",
    "design.blocks",
    "design.chains",
    "design.structures",
    "hdl.planning",
    "hdl.logic",
    "hdl.machines",
    "hdl",
    "hdl.export",
    "sim",
    "boards",
    "stages",
    "promises",
    "circuit",
    "search",
    "reading",
    "saving",
    "formats",
    "report",
    "",
    "running",
    "cli",
)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    .removeprefix("hilbertgen.")
    .removesuffix("__init__")
    .rstrip("."): path
    for folder in (*TOP, "hilbertgen")
    for path in (ROOT / folder).rglob("*.py")
}
#: These offer public names from later layers, which they load only at first use.
FACADES = ("", "design", "__main__")


def layer_of(module):
    inside = (layer for layer in LAYERS if not layer or f"{module}.".startswith(f"{layer}."))
    return max(inside, key=len)


def imports(module):
    """Yield all that a module imports: at the top, in a function, or only for its annotations."""
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name.removeprefix("hilbertgen.") in MODULES else node.module


OURS = {
    module: {
        name.removeprefix("hilbertgen").lstrip(".")
        for name in imports(module)
        if name.partition(".")[0] == "hilbertgen"
    }
    for module in MODULES
    if module not in FACADES
}


def test_imports_follow_the_layers():
    for module, imported in OURS.items():
        for other in imported:
            assert other in MODULES, f"{module} imports {other}, which is no module"
            assert LAYERS.index(layer_of(other)) <= LAYERS.index(layer_of(module)), (module, other)


def test_there_is_no_import_circle():
    assert set(TopologicalSorter(OURS).static_order()) >= OURS.keys()


def test_the_model_knows_nothing_of_the_hardware():
    for module, imported in OURS.items():
        if layer_of(module) == "sim":
            assert not [other for other in imported if other.startswith("hdl")], module


def test_amaranth_stays_out_of_design_and_planning():
    users = {module for module in MODULES if any(n.startswith("amaranth") for n in imports(module))}
    allowed = {"hdl.logic", "hdl.machines", "hdl", "hdl.export", "boards"}
    assert {m for m in users if layer_of(m) not in allowed} == {
        "sim.engines",
        "blocks",
        # Only for their annotations.
        "circuit.segments",
        "stages.balancer",
        "stages.base",
        "stages.bits",
        "stages.blocker",
        "stages.blocks",
        "stages.limiter",
        "stages.records",
        "stages.splitter",
    }


def below_the_reading(pattern):
    """Return the modules in the layers ahead of `reading` whose text matches a pattern."""
    below = (m for m in OURS if LAYERS.index(layer_of(m)) < LAYERS.index("reading"))
    return {module for module in below if re.search(pattern, MODULES[module].read_text())}


def test_nothing_below_the_reading_sees_a_request():
    # A solution carries the request for the reports.
    readers = below_the_reading(r"\b[Rr]equest\.\w+\b(?!\.\w+ import| import)|\bRequest\b")
    assert readers == {"design.request", "circuit.solution"}


def test_nothing_below_the_reading_asks_what_kind_of_core_it_is_in():
    asking = (
        r"needs_chain|(response|promise)\.kind|[=!]= (CHAIN|DFT)\b|\bif (not )?\S*spec\.frame\b"
    )
    # Options have rules of their own for frames, and a file says what type its filter has.
    allowed = {"design.request.options", "design.request.rules", "stages.filter"}
    assert below_the_reading(asking) == allowed


def test_the_top_level_is_the_public_api():
    top = {module for module in MODULES if layer_of(module) == ""}
    assert top == {"", "__main__", "blocks", "compiler", "core"}


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in MODULES.values())
    assert max(counts.values()) <= 15, counts.most_common(1)


def test_no_structure_plan_or_stage_is_told_apart_outside_its_own_module():
    names = "direct|folded|transposed|ft|ft-pi|frm|pps|serial|bandpass|iir"
    test = rf"""(structure|name|machine) ([!=]=|(not )?in) \(?("auto", )?"({names})"
        |isinstance\(.*\b(Fir|Ft|Frm|Pps|Serial|Bandpass|Iir|Polar|Shifter|\w*(Plan|Stage))\b
        |\.kind ([!=]=|(not )?in) \(?"(filter|shifter|detector)|\[type\(|type\(\w+\)\.__name__"""
    for module, path in MODULES.items():
        assert not re.search(test.replace("\n        ", ""), path.read_text()), module


def test_the_architecture_page_has_every_layer_in_order():
    page = (ROOT / "docs/architecture.md").read_text()
    listed = re.findall(r"^\| `([\w/]+)/` \|", page, re.M)
    assert [f.removeprefix("hilbertgen").strip("/").replace("/", ".") for f in listed] == [*LAYERS]


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    packages = {module for module, path in MODULES.items() if path.name == "__init__.py"}
    assert set(listed) == {f"hilbertgen.{package}".rstrip(".") for package in packages}
    assert {path.parent for path in MODULES.values()} == {MODULES[p].parent for p in packages}


def test_refusals_load_nothing_heavy(tmp_path):
    heavy = {"scipy", "amaranth", "matplotlib", "jinja2"}
    code = f"import sys, hilbertgen.cli.commands; print({heavy} & set(sys.modules))"
    assert run(sys.executable, "-c", code, cwd=tmp_path).strip() == "set()"


def test_the_wheel_works_alone_with_no_system_tools(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in (*TOP, "hilbertgen"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    run(sys.executable, "-c", build, cwd=source)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
        names = set(wheel.namelist())
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"hilbertgen"}
    for folder in TOP:
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        assert {f"hilbertgen/{path.relative_to(source).as_posix()}" for path in files} <= names

    environment = {**os.environ, "PYTHONPATH": str(site), "PATH": ""}
    where = "import hilbertgen.hdl as hdl; print(hdl.__file__)"
    assert str(site) in run(sys.executable, "-c", where, cwd=tmp_path, env=environment)
    arguments = "-m hilbertgen generate --low 0.2 --ripple 0.01 -o out"
    printed = run(sys.executable, *arguments.split(), cwd=tmp_path, env=environment)
    assert "amaranth" in printed
    assert (tmp_path / "out/hilbert.v").exists()
