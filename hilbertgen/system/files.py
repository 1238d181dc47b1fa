"""Reading and writing the user's files, so that a failure is explained and loses nothing."""

import json
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.errors import RequestError
from hilbertgen.system.stops import raise_if_stopped, uninterrupted
from hilbertgen.system.tools import checking_room

MAX_DESIGN_MIB = 32
_MAX_RTL_MIB = 256
#: Enough of a file's start to tell its format.
_START_BYTES = 512
_MEBIBYTE = 1 << 20
_DESIGN_ENDINGS = (".v", "_tb.v", ".json", ".html", ".core")
_VHDL_ENDINGS = (".vhd", "_tb.vhd")


def check_size(path: Path, what: str, limit_mib: int) -> bytes:
    """Refuse what is not a readable file within the limit; return its first bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise RequestError(f"The {what} {path} is not a regular file.")
        if status.st_size > limit_mib * _MEBIBYTE:
            raise RequestError(f"The {what} {path} is past the limit of {limit_mib} MiB.")
        with path.open("rb") as file:
            return file.read(_START_BYTES)
    except OSError as error:
        raise RequestError(f"The {what} {path} cannot be read: {error.strerror}.") from None


def read_bytes(path: Path, what: str, limit_mib: int) -> bytes:
    check_size(path, what, limit_mib)
    return path.read_bytes()


def open_npy(path: Path) -> NDArray[Any]:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise RequestError(f"{path} is damaged, or not an array of numbers: {error}.") from None


def verilog_beside(design: Path, name: str) -> str | None:
    """Return the core's Verilog as it stands on disk next to its design file, if it is there."""
    return _text_beside(design.with_name(f"{name}.v"), "Verilog")


def vhdl_beside(design: Path, name: str) -> str | None:
    return _text_beside(design.with_name(f"{name}.vhd"), "VHDL")


def _text_beside(path: Path, what: str) -> str | None:
    if not path.exists():
        return None
    return read_bytes(path, what, _MAX_RTL_MIB).decode("utf-8-sig", "replace")


def holds(path: Path, text: str) -> bool:
    """Whether a file has just this text, with any line ends."""
    with suppress(RequestError):
        return (_text_beside(path, "file") or "").replace("\r\n", "\n") == text
    return False


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be one, before any long work."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise RequestError(f"The output folder {folder} cannot be made: {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise RequestError(f"The output folder {folder} cannot be made: {nearest} is read-only.")


def design_files(folder: Path, name: str, vhdl: bool = False) -> list[Path]:
    """Return a design's Verilog, test bench, design file, datasheet, FuseSoC file and any VHDL."""
    endings = _DESIGN_ENDINGS + _VHDL_ENDINGS if vhdl else _DESIGN_ENDINGS
    return [folder / f"{name}{ending}" for ending in endings]


def design_inputs(design: Path, name: str) -> list[Path]:
    """Return a design file, whatever it is called now, and the files of its core beside it."""
    return [design, *design_files(design.parent, name, vhdl=True)]


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path] = (), of_design: str | None = None
) -> None:
    """Refuse output files that would replace an input, each other, or a file of a saved design.

    Outputs that are the files `of_design` may replace those of that name.
    """
    taken = list(inputs)
    for path in filter(None, outputs):
        _check_writable(path)
        owner = next((name for name in _designs_with(path) if name != of_design), None)
        if owner:
            raise RequestError(f"{path} is a file of the design {owner}; choose another name.")
        if any(_same(path, other) for other in taken):
            raise RequestError(f"{path} is also an input or another output; choose another name.")
        taken.append(path)


def _check_writable(path: Path) -> None:
    check_folder(path.parent)
    if path.is_dir():
        raise RequestError(f"{path} is a folder; move it, or choose another name.")


def _same(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file: through links, or where letter case is ignored."""
    with suppress(OSError):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _designs_with(path: Path) -> Iterator[str]:
    """Yield the name of each saved design that has this file among its own."""
    # A folder that is yet to be made may stand in the path, as in new/../out.
    folder = Path(os.path.realpath(path.parent))
    for ending in _DESIGN_ENDINGS + _VHDL_ENDINGS:
        if path.name.endswith(ending):
            name = path.name.removesuffix(ending)
            with suppress(ValueError, TypeError, LookupError, RecursionError):
                saved = json.loads(read_bytes(folder / f"{name}.json", "file", MAX_DESIGN_MIB))
                if saved["format_version"] and saved["core"]:
                    yield name


@contextmanager
def staging(folder: Path, removing: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a place to write files. Only if all goes well do they move in, and others go.

    Files that are created there get the rights that `folder` gives to new files.
    """
    check_folder(folder)
    new_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    # On Windows, a folder from `tempfile` admits only its owner, and so would the files from it.
    aside = folder / f".hilbertgen-{secrets.token_hex(8)}"
    try:
        aside.mkdir(parents=True)
        with checking_room(aside):
            yield aside
            _move_in(aside, folder, removing)
        new_folders.clear()
    except OSError as error:
        raise RequestError(f"Nothing could be written to {folder}: {error.strerror}.") from None
    finally:
        with uninterrupted():
            shutil.rmtree(aside, ignore_errors=True)
            for path in new_folders:
                with suppress(OSError):
                    path.rmdir()


def _move_in(aside: Path, folder: Path, removing: Iterable[Path]) -> None:
    """Move the files of `aside` to `folder`, and remove others. A signal lets all or none move."""
    written = sorted(aside.iterdir())
    for path in written:
        _check_writable(folder / path.name)
    # A library that swallowed a KeyboardInterrupt may have cut a file short.
    raise_if_stopped()
    with uninterrupted():
        for path in written:
            path.replace(folder / path.name)
        for path in removing:
            path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a place to write one file, which takes the place of `path` only if all goes well."""
    with staging(path.parent) as aside:
        yield aside / path.name


def write_all(folder: Path, files: Mapping[str, str], removing: Iterable[Path] = ()) -> list[Path]:
    with staging(folder, removing) as aside:
        for name, text in files.items():
            (aside / name).write_text(text, encoding="utf-8", newline="\n")
    return [folder / name for name in files]
