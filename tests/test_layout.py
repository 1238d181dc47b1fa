"""The import rules and the packaging."""

import ast
import os
import shutil
import sys
import tomllib
import zipfile

import pytest

from support import ROOT, run

MAY_IMPORT = {
    "design": {"design"},
    "hdl": {"design", "system", "hdl"},
    "sim": {"design", "system", "sim"},
    "boards": {"design", "system", "hdl", "sim", "boards"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for module in imports(path):
            top, _, rest = module.partition(".")
            assert top != "hilbertgen" or rest.split(".")[0] in MAY_IMPORT[folder], (path, module)
            if top == "amaranth":
                assert folder in ("hdl", "boards") or path.name == "engines.py", path


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        "hilbertgen." + ".".join(path.parent.relative_to(ROOT).parts)
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("*.py")
    }
    inside = {
        ".".join(p.parent.relative_to(ROOT).parts) for p in (ROOT / "hilbertgen").rglob("*.py")
    }
    assert set(listed) == found | inside


def test_refusals_load_nothing_heavy(tmp_path):
    heavy = {"scipy", "amaranth", "matplotlib"}
    code = f"import sys, hilbertgen.cli.commands; print({heavy} & set(sys.modules))"
    assert run(sys.executable, "-c", code, cwd=tmp_path).strip() == "set()"


def test_the_wheel_works_alone_with_no_system_tools(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in (*MAY_IMPORT, "hilbertgen"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    run(sys.executable, "-c", build, cwd=source)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
        names = set(wheel.namelist())
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"hilbertgen"}
    for folder in MAY_IMPORT:
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        assert {f"hilbertgen/{path.relative_to(source).as_posix()}" for path in files} <= names

    environment = {**os.environ, "PYTHONPATH": str(site), "PATH": ""}
    where = "import hilbertgen.hdl as hdl; print(hdl.__file__)"
    assert str(site) in run(sys.executable, "-c", where, cwd=tmp_path, env=environment)
    arguments = "-m hilbertgen generate --low 0.2 --ripple 0.01 -o out"
    printed = run(sys.executable, *arguments.split(), cwd=tmp_path, env=environment)
    assert "amaranth" in printed
    assert (tmp_path / "out/hilbert.v").exists()
