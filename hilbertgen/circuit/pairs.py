"""Every structure on every machine that suits it. These are what `auto` chooses among."""

from dataclasses import dataclass, field, fields
from typing import Any

from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.base import Machine

#: Options that a structure must act on or refuse. Others, such as `dsp`, only give leave.
_DEMANDS = ("coefficients", "decimate", "transition", "subfilters")


@dataclass(frozen=True)
class Pairing:
    """`name` is what `--structure` takes: the structure's own, unless the machine has an alias."""

    name: str
    machine_name: str
    structure: AnyStructure = field(compare=False)
    machine: Machine[Any] = field(compare=False)

    def refusal(self, request: Request) -> str | None:
        """Return why the options of a request rule this pair out, if they do."""
        defaults = {each.name: each.default for each in fields(request)}
        for option in _DEMANDS:
            if getattr(request, option) != defaults[option] and option not in self.structure.takes:
                return f"--{option} is for {takers(option)}, not {self.name}."
        return None


def pairs(name: str = "auto") -> list[Pairing]:
    """Return the pairs that a value of `--structure` allows, those with a caveat last."""
    found = [
        Pairing(machine.aliases.get(structure_name, structure_name), machine_name, adapted, machine)
        for machine_name, machine in MACHINES.items()
        for structure_name, structure in STRUCTURES.items()
        if (adapted := machine.adapt(structure))
    ]
    found.sort(key=lambda pair: bool(pair.structure.caveat))
    return [pair for pair in found if name in ("auto", pair.name)]


def names() -> list[str]:
    return list(dict.fromkeys(pair.name for pair in pairs()))


def pair_of(name: str, machine: str | None = None) -> Pairing:
    """Return a pair; with no `machine`, the first of that name."""
    for pair in pairs():
        if pair.name == name and machine in (None, pair.machine_name):
            return pair
    what = f"the structure {name!r}" + (f" on the machine {machine!r}" if machine else "")
    raise RequestError(f"{what} is unknown, perhaps from a newer hilbertgen")


def takers(option: str) -> str:
    """List the structures that act on an option."""
    *others, last = dict.fromkeys(p.name for p in pairs() if option in p.structure.takes)
    return f"{', '.join(others)} and {last}" if others else last
