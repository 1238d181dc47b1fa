"""Putting nets in the order in which they are best read: by section, and along the data."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from hilbertgen.hdl.export.cells import Json
from hilbertgen.hdl.export.lifting import lifted
from hilbertgen.hdl.export.naming import stretches
from hilbertgen.hdl.export.rtl import Load, Net, Role, Rtl, Section, Slice, reads

_Reads = dict[Net, list[Net]]
#: Yosys takes time as the square of the registers in a block: minutes, for some thousands.
_LARGEST_BLOCK = 100


@dataclass(frozen=True)
class Layout:
    """`place` gives the title for a net, from its name and whether any of `data_ports` reach it."""

    titles: Sequence[str] = ("Logic",)
    place: Callable[[str, bool], str] = lambda _name, _is_data: "Logic"
    data_ports: Collection[str] = ()


def arranged(module: Json, name: str, order: Sequence[str], layout: Layout) -> Rtl:
    """Return the RTL of a netlist, with its ports in an `order`."""
    ports, nets = lifted(module, name)
    ports.sort(key=lambda port: order.index(port.name))
    outputs = [port for port in ports if port.role is Role.OUTPUT]
    slices = {net: [s for each in net.expressions() for s in reads(each)] for net in ports + nets}
    sources = {net: list(dict.fromkeys(s.net for s in read)) for net, read in slices.items()}
    is_data = _reached((port for port in ports if port.name in layout.data_ports), sources)

    members = defaultdict(list)
    for net in sorted(nets, key=lambda net: _natural(net.name)):
        members[layout.place(net.name, net in is_data)].append(net)
    for group in members.values():
        group.sort(key=_depths([net for net in group if net in is_data], sources).__getitem__)
    groups = [
        *((title, members[title]) for title in dict.fromkeys(layout.titles)),
        ("Outputs", outputs),
    ]
    sections, declared = [], set(ports)
    for title, group in groups:
        own = _wires_after_their_sources(group, sources)
        declared.update(own)
        ahead = list(dict.fromkeys(s for net in own for s in sources[net] if s not in declared))
        declared.update(ahead)
        sections += [Section(title, own, ahead, _blocks(own))] if own else []
    unread = _unread([net for net in ports + nets if net not in outputs], slices.values())
    return Rtl(name, ports, sections, list(unread))


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def _reached(starts: Iterable[Net], sources: _Reads) -> set[Net]:
    readers = defaultdict(list)
    for net, read in sources.items():
        for source in read:
            readers[source].append(net)
    found = set(waiting := list(starts))
    for net in waiting:
        waiting += (new := [reader for reader in readers[net] if reader not in found])
        found.update(new)
    return found


def _after_their_sources(
    nets: Iterable[Net], sources: Callable[[Net], Iterable[Net]]
) -> Iterator[Net]:
    """Yield nets and what they read, each after its sources unless it is in a loop with them."""
    seen: set[Net] = set()
    path: list[tuple[Net | None, Iterator[Net]]] = [(None, iter(nets))]
    while path:
        if source := next((each for each in path[-1][1] if each not in seen), None):
            seen.add(source)
            path.append((source, iter(sources(source))))
        elif net := path.pop()[0]:
            yield net


def _depths(nets: Sequence[Net], sources: _Reads) -> dict[Net, int]:
    """Return the registers on the longest way to each of some nets, from among them."""
    among, depths = set(nets), defaultdict[Net, int](int)

    def feeding(net: Net) -> list[Net]:
        return [source for source in sources[net] if source in among]

    for net in _after_their_sources(sorted(nets, key=lambda net: not net.loads), feeding):
        depths[net] = bool(net.loads) + max((depths[source] for source in feeding(net)), default=0)
    return depths


def _wires_after_their_sources(nets: list[Net], sources: _Reads) -> list[Net]:
    wires = {net for net in nets if net.role is Role.WIRE}
    return list(
        _after_their_sources(nets, lambda net: [s for s in sources[net] if {net, s} <= wires])
    )


def _blocks(nets: Iterable[Net]) -> list[list[Load]]:
    """Registers that move together share a block. A memory's ports stand alone, to be inferred."""
    blocks: dict[object, list[Load]] = defaultdict(list)
    for load in (load for net in nets for load in net.loads):
        blocks[load if _is_port(load) else load.when].append(load)
    return [
        loads[start : start + _LARGEST_BLOCK]
        for loads in blocks.values()
        for start in range(0, len(loads), _LARGEST_BLOCK)
    ]


def _is_port(load: Load) -> bool:
    return any(each.net.role is Role.MEMORY for each in (load.target, *reads(load.value)))


def _unread(nets: Sequence[Net], slices: Iterable[list[Slice]]) -> Iterator[Slice]:
    masks: dict[Net, int] = defaultdict(int)
    for each in (each for read in slices for each in read):
        masks[each.net] |= (1 << each.bits) - 1 << each.low
    for net in sorted(nets, key=lambda net: _natural(net.name)):
        places = [k for k in range(net.low, net.low + net.bits) if not masks[net] >> k & 1]
        yield from (Slice(net, run[0], len(run)) for run in stretches(places))
