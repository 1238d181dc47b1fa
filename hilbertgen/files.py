"""Reading and writing the user's files, so that a failure is explained and loses nothing."""

import os
import stat
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.errors import RequestError

_MEBIBYTE = 1 << 20


def check_size(path: Path, what: str, limit_mib: int) -> bytes:
    """Refuse what is not a readable file within the limit; return its first bytes."""
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise RequestError(f"The {what} {path} is not a regular file.")
        if status.st_size > limit_mib * _MEBIBYTE:
            raise RequestError(f"The {what} {path} is past the limit of {limit_mib} MiB.")
        with path.open("rb") as file:
            return file.read(16)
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
    path = design.with_name(f"{name}.v")
    return (
        read_bytes(path, "Verilog", 256).decode("utf-8-sig", "replace") if path.exists() else None
    )


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be one, before any long work."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise RequestError(f"The output folder {folder} cannot be made: {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise RequestError(f"The output folder {folder} cannot be made: {nearest} is read-only.")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path] = ()) -> None:
    """Refuse output files that cannot be written, or would replace an input or each other."""
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        check_folder(path.parent)
        if path.is_dir():
            raise RequestError(f"{path} is a folder; move it, or choose another name.")
        if path.resolve() in taken:
            raise RequestError(f"{path} is also an input or another output; choose another name.")
        taken.add(path.resolve())


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a place to write files. They move into `folder` only if all goes well."""
    check_folder(folder)
    new_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".hilbertgen-") as aside:
            yield Path(aside)
            written = sorted(Path(aside).iterdir())
            check_outputs(folder / path.name for path in written)
            for path in written:
                path.replace(folder / path.name)
    except BaseException as error:
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError):
            raise RequestError(f"Nothing could be written to {folder}: {error.strerror}.") from None
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a place to write one file, which takes the place of `path` only if all goes well."""
    with staging(path.parent) as aside:
        yield aside / path.name


def write_all(folder: Path, files: Mapping[str, str]) -> list[Path]:
    with staging(folder) as aside:
        for name, text in files.items():
            (aside / name).write_text(text, encoding="utf-8", newline="\n")
    return [folder / name for name in files]
