"""Putting nets in the order in which they are best read: by section, and along the data."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hilbertgen.hdl.export.cells import Json
from hilbertgen.hdl.export.lifting import TABLES, lifted
from hilbertgen.hdl.export.naming import stretches
from hilbertgen.hdl.export.rtl import Load, Net, Role, Rtl, Section, Slice, reads

_Reads = dict[Net, list[Net]]
#: Yosys takes time as the square of the registers in a block: minutes, for some thousands.
_LARGEST_BLOCK = 100


@dataclass(frozen=True)
class Layout:
    """`titles` has the sections in order, by the label of their stage and their own name.

    The section with no name is for a stage's control: whatever none of `data_ports` reach.
    """

    titles: Mapping[tuple[str, str], str] = field(default_factory=lambda: {("", ""): "Logic"})
    data_ports: Collection[str] = ()
    #: The stage whose nets go without its label.
    plain: str = ""


def arranged(module: Json, name: str, order: Sequence[str], layout: Layout) -> Rtl:
    """Return the RTL of a netlist, with its ports in an `order`."""
    ports, nets = lifted(module, name, layout.plain)
    ports.sort(key=lambda port: order.index(port.name))
    outputs = [port for port in ports if port.role is Role.OUTPUT]
    slices = {net: [s for each in net.expressions() for s in reads(each)] for net in ports + nets}
    sources = {net: list(dict.fromkeys(s.net for s in read)) for net, read in slices.items()}
    is_data = _reached((port for port in ports if port.name in layout.data_ports), sources)

    _follow_readers(nets, sources, is_data)
    titles = {("", TABLES): TABLES, **layout.titles}
    members = defaultdict(list)
    for net in sorted(nets, key=lambda net: _natural(net.name)):
        places = (net.stage, net.section), (net.stage, ""), ("", "")
        members[next(titles[place] for place in places if place in titles)].append(net)
    for group in members.values():
        group.sort(key=_depths([net for net in group if net in is_data], sources).__getitem__)
    groups = [
        *((title, members[title]) for title in titles.values()),
        ("Outputs", outputs),
    ]
    sections = []
    declared = set(ports)
    for title, group in groups:
        own = _wires_after_their_sources(group, sources)
        declared.update(own)
        ahead = list(dict.fromkeys(s for net in own for s in sources[net] if s not in declared))
        declared.update(ahead)
        sections += [Section(title, own, ahead, _blocks(own))] if own else []
    unread = _unread([net for net in ports + nets if net not in outputs], slices.values())
    return Rtl(name, ports, sections, list(unread))


def _follow_readers(nets: Sequence[Net], sources: _Reads, is_data: set[Net]) -> None:
    """Put each net that carries data and has no section in that of a reader in its own stage."""
    placed = [net for net in nets if net.section]
    for net in placed:
        for source in sources[net]:
            if source in is_data and source.stage == net.stage and not source.section:
                source.section = net.section
                placed.append(source)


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
    among = set(nets)
    depths = defaultdict[Net, int](int)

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
