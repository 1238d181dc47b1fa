"""Files of named arrays: MATLAB's .mat, NumPy's .npz, and Octave's text."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import chunks
from hilbertgen.system.files import check_size

Variables = dict[str, NDArray[Any]]
_ZIP = b"PK"
_OCTAVE_ARRAY = re.compile(
    r"(?P<name>.*)\n# type: (global )?(float )?(?P<complex>complex )?((?P<integer>u?int\d+) )?"
    r"(scalar|matrix)\n(# ndims: \d+\n(?P<shape>.*)\n|# rows: (?P<rows>\d+)\n)?"
)
#: Octave writes a complex number as (1,2).
_WITHOUT_BRACKETS = str.maketrans("(,)", "   ")


def holds_variables(path: Path, start: bytes) -> bool:
    """Whether a file that starts with these bytes is one of ours."""
    return _is_npz(path, start) or _is_octave(start) or _is_mat(path, start)


def is_numpys(path: Path) -> bool:
    """Whether a file of arrays is NumPy's, and not MATLAB's or Octave's."""
    with path.open("rb") as file:
        return file.read(len(_ZIP)) == _ZIP


def read_variables(path: Path, what: str, limit_mib: int) -> Variables:
    """Return a file's arrays of numbers by name, with no axis of length 1."""
    return squeezed(read_arrays(path, what, limit_mib))


def squeezed(arrays: Variables) -> Variables:
    return {name: array.squeeze() for name, array in arrays.items()}


def read_arrays(path: Path, what: str, limit_mib: int) -> Variables:
    """Return the arrays of numbers by name; a field of a struct is named `struct.field`.

    They are held in memory, so the limit applies to them unpacked.
    """
    start = check_size(path, what, limit_mib)
    if start.startswith(b"MATLAB 7.3"):
        raise RequestError(f"{path} is in MATLAB's HDF5 format. Save it again with save -v7.")
    if start.startswith(b"\x89HDF"):
        raise RequestError(f"{path} is an HDF5 file, which is not read. Save it as .npy or CSV.")
    if _is_npz(path, start):
        reader = _npz
    elif _is_octave(start):
        reader = _octave
    else:
        reader = _mat
    try:
        with warnings.catch_warnings(action="ignore"):
            found = dict(_numeric(reader(path, limit_mib << 20), ""))
    except _TooLarge:
        raise RequestError(f"Unpacked, {path} is past the limit of {limit_mib} MiB.") from None
    except Exception as error:
        # SciPy and zipfile meet damage with a dozen kinds of exception.
        raise RequestError(f"{path} is damaged, or not a file of arrays: {error}.") from None
    if not found:
        raise RequestError(f"{path} holds no array of numbers.")
    return found


class _TooLarge(Exception):
    pass


def _is_npz(path: Path, start: bytes) -> bool:
    return start.startswith(_ZIP) and (b".npy" in start or path.suffix.lower() == ".npz")


def _is_octave(start: bytes) -> bool:
    return bool(re.match(rb"(# Created by Octave.*\s+)?# name: .*\s+# type: ", start))


def _is_mat(path: Path, start: bytes) -> bool:
    # Version 4, which oscilloscopes still write, has no signature; `save -ascii` is plain text.
    is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in start[:20]
    return is_version_4 or bool(re.match(rb"MATLAB \d\.\d MAT-file|\x89HDF", start))


def _npz(path: Path, limit: int) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _TooLarge
    found = {}
    with np.load(path, allow_pickle=False) as arrays:
        for name in arrays.files:
            try:
                found[name] = arrays[name]
            except ValueError as error:
                # Objects would have to be unpickled, and are no arrays of numbers anyway.
                if "allow_pickle" not in str(error):
                    raise
    return found


def _mat(path: Path, limit: int) -> dict[str, Any]:
    from scipy.io import loadmat

    listed = _variables_in_mat(path)
    if sum(8 * math.prod(shape) for _, shape, _ in listed) > limit:
        raise _TooLarge
    with path.open("rb") as file:
        found = loadmat(file, variable_names=[name for name, _, _ in listed], simplify_cells=True)
    for name, shape, kind in listed:
        if re.fullmatch(r"u?int\d+|double|single", kind):
            # Simplifying drops the axes of length 1.
            found[name] = np.reshape(found[name], shape)
        if kind in ("double", "single") and found[name].dtype.kind in "iu":
            # MATLAB stores whole doubles as small integers, and only the class says what they were.
            found[name] = found[name].astype(float)
    return found


def _variables_in_mat(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """Return the name, shape and class of each variable, except objects and functions."""
    from scipy.io import matlab

    with path.open("rb") as file:
        try:
            listed = matlab.whosmat(file)
        except TypeError:
            # SciPy cannot list an object, such as a string. So each variable is copied out alone.
            listed = []
            for _, variable in matlab.varmats_from_mat(file):
                with suppress(TypeError):
                    listed += matlab.whosmat(variable)
    # What the objects hold is kept in bytes under a name that no variable can have.
    return [
        (name, shape, kind)
        for name, shape, kind in listed
        if kind != "function" and not name.startswith("_")
    ]


def _octave(path: Path, limit: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    text = "".join(chunk for _, chunk in chunks(path))
    _title, *sections = f"\n{text}".split("\n# name: ")
    for section in sections:
        header = _OCTAVE_ARRAY.match(section)
        if header:
            # The elements of a cell array share one name, as may the fields of two structs.
            name = header["name"]
            name = f"{name}{len(found) + 1}" if name in found else name
            found[name] = _octave_array(header, section[header.end() :])
    return found


def _octave_array(header: re.Match[str], text: str) -> NDArray[Any]:
    """Return the values under a header. They go row by row, or column by column after a shape."""
    numbers = text.translate(_WITHOUT_BRACKETS).replace("NA", "NaN")
    values: NDArray[Any] = np.loadtxt(io.StringIO(numbers), ndmin=2)
    if header["complex"]:
        values = values.view(complex)
    if header["integer"]:
        values = values.astype(header["integer"])
    if header["shape"]:
        return values.reshape([int(length) for length in header["shape"].split()], order="F")
    if header["rows"] and values.size and len(values) != int(header["rows"]):
        raise ValueError(f"{header['name']} has {len(values)} rows of {header['rows']}")
    return values


def _numeric(variables: dict[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | np.number | int | float):
            array = np.asarray(value)
            if array.size and array.dtype.kind in "iufc":
                yield prefix + name, array
