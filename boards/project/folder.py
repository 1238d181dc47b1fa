"""A project's folder, in which the user may have edited any file since it was written."""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hilbertgen.design.errors import RequestError

#: It has a digest of each file as that was written, which tells an edited one from an old one.
RECORD = ".hilbertgen-build.json"
#: The user's own files that a top may instantiate, include or read.
_OWN_SUFFIXES = (".v", ".vh", ".hex", ".mem")


@dataclass(frozen=True)
class Folder:
    """With `overwrite`, any file of a project is replaced, but for those named in `designs`.

    They belong to a saved design that lies in the same folder.
    """

    path: Path
    overwrite: bool = False
    designs: Collection[str] = ()

    def kept(self, files: dict[str, str]) -> list[str]:
        """Return the files that were edited and still suit the others. Refuse any that do not."""
        kept = []
        for name, text in files.items():
            found = self._digest_of(name)
            if found is None or found == _digest(text):
                continue
            if name in self.designs:
                kept.append(name)
            elif self.overwrite or found == self._record.get(name):
                continue
            elif self._record.get(name) == _digest(text):
                kept.append(name)
            else:
                cause = "was edited, and this build needs another"
                if name not in self._record:
                    cause = "is not from an earlier build"
                raise RequestError(
                    f"{self.path / name} {cause}. Give -o another folder, or --overwrite to "
                    "replace it."
                )
        return kept

    def own_sources(self) -> list[Path]:
        """Return the files that the user may have added for an edited top."""
        found = (path for path in self.path.iterdir() if path.suffix in _OWN_SUFFIXES)
        return [path for path in found if path.is_file() and path.name not in self._record]

    def outdated(self, files: dict[str, str]) -> list[Path]:
        """Return the files of an earlier build that are unedited, and no part of this one."""
        unedited = [
            name for name, digest in self._record.items() if self._digest_of(name) == digest
        ]
        paths = [self.path / name for name in unedited if name not in files]
        # A design may have been generated here since, with the same Verilog.
        return [path for path in paths if not path.with_suffix(".json").exists()]

    def record_of(self, files: dict[str, str]) -> str:
        digests = {name: _digest(text) for name, text in files.items() if name not in self.designs}
        return json.dumps(digests, indent=2) + "\n"

    @cached_property
    def _record(self) -> dict[str, str]:
        with suppress(OSError, ValueError, AttributeError):
            record = json.loads((self.path / RECORD).read_bytes())
            return {name: digest for name, digest in record.items() if name == Path(name).name}
        return {}

    def _digest_of(self, name: str) -> str | None:
        path = self.path / name
        return _digest(path.read_text("utf-8-sig", "replace")) if path.is_file() else None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
