"""Reading and writing the user's files, so that a failure is explained and loses nothing."""

import contextlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from hilbertgen.design.errors import RequestError

_MEBIBYTE = 1 << 20


def read_bytes(path: Path, what: str, limit_mib: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_big = os.fstat(file.fileno()).st_size > limit_mib * _MEBIBYTE
            data = b"" if too_big else file.read(limit_mib * _MEBIBYTE + 1)
    except OSError as error:
        raise RequestError(f"The {what} {path} cannot be read: {error.strerror}.") from None
    if too_big or len(data) > limit_mib * _MEBIBYTE:
        raise RequestError(f"The {what} {path} is past the limit of {limit_mib} MiB.")
    return data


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


def write_all(folder: Path, files: Mapping[str, str]) -> list[Path]:
    """Write every file or none. They are written aside, and moved in when all are whole."""
    check_folder(folder)
    paths = [folder / name for name in files]
    if blocked := next((path for path in paths if path.is_dir()), None):
        raise RequestError(f"{blocked} is a folder; move it, or choose another --name or -o.")
    new_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".hilbertgen-") as aside:
            for name, text in files.items():
                Path(aside, name).write_text(text, encoding="utf-8", newline="\n")
            for path in paths:
                Path(aside, path.name).replace(path)
    except OSError as error:
        for path in new_folders:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise RequestError(f"Nothing could be written to {folder}: {error.strerror}.") from None
    return paths
