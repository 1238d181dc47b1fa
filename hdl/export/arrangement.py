"""Putting nets in the order in which they are best read: by section, and along the data."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from hilbertgen.hdl.export.cells import Json
from hilbertgen.hdl.export.lifting import lifted
from hilbertgen.hdl.export.naming import consecutive_runs
from hilbertgen.hdl.export.nets import TABLES
from hilbertgen.hdl.export.rtl import Load, Net, Role, Rtl, Section, Slice, When, ones, reads

#: For each net, the nets that it reads.
_Sources = dict[Net, list[Net]]
#: The title of each section, by the label of its stage and its own name.
_Titles = Mapping[tuple[str, str], str]
#: Yosys takes time as the square of the registers in a block: minutes, for some thousands.
_LARGEST_BLOCK = 100


@dataclass(frozen=True)
class Layout:
    """The sections that a module is to have, in the order of `titles`.

    The section with no name is for a stage's control: whatever none of `data_ports` feed.
    """

    titles: _Titles = field(default_factory=lambda: {("", ""): "Logic"})
    data_ports: Collection[str] = ()
    #: The stage whose nets go without its label.
    plain: str = ""


def arranged(module: Json, name: str, port_order: Sequence[str], layout: Layout) -> Rtl:
    """Return the RTL of a netlist, in the sections of a layout."""
    ports, nets = lifted(module, name, layout.plain)
    ports.sort(key=lambda port: port_order.index(port.name))
    inputs = [port for port in ports if port.role is Role.INPUT]
    outputs = [port for port in ports if port.role is Role.OUTPUT]
    slices = {net: _slices_read(net) for net in ports + nets}
    sources = {net: _unique(part.net for part in read) for net, read in slices.items()}
    data_nets = _fed_by([port for port in ports if port.name in layout.data_ports], sources)
    _follow_readers(nets, sources, data_nets)

    titles = {("", TABLES): TABLES, **layout.titles}
    members = defaultdict(list)
    for net in sorted(nets, key=_natural_order):
        members[_title_for(net, titles)].append(net)
    groups = [
        (title, _along_the_data(members[title], sources, data_nets)) for title in titles.values()
    ]
    groups.append(("Outputs", outputs))

    sections = []
    declared = set(ports)
    for title, group in groups:
        if not group:
            continue
        ordered = _wires_after_their_sources(group, sources)
        declared.update(ordered)
        all_read = _unique(source for net in ordered for source in sources[net])
        read_early = [source for source in all_read if source not in declared]
        declared.update(read_early)
        sections.append(Section(title, ordered, read_early, _clocked_blocks(ordered)))
    unread = _unread(inputs + nets, chain.from_iterable(slices.values()))
    return Rtl(name, ports, sections, unread)


def _slices_read(net: Net) -> list[Slice]:
    return [part for expression in net.expressions() for part in reads(expression)]


def _unique(nets: Iterable[Net]) -> list[Net]:
    return list(dict.fromkeys(nets))


def _natural_order(net: Net) -> str:
    """Return a key that sorts by name, with `x2` ahead of `x10`."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), net.name)


def _title_for(net: Net, titles: _Titles) -> str:
    """Return the title of a net's own section, or else of its stage's control, or the module's."""
    for key in (net.stage, net.section), (net.stage, ""):
        if key in titles:
            return titles[key]
    return titles["", ""]


def _fed_by(starts: Sequence[Net], sources: _Sources) -> set[Net]:
    """Return some nets, and all that depend on them."""
    readers = defaultdict(list)
    for net, its_sources in sources.items():
        for source in its_sources:
            readers[source].append(net)
    fed = set(starts)
    queue = deque(starts)
    while queue:
        for reader in readers[queue.popleft()]:
            if reader not in fed:
                fed.add(reader)
                queue.append(reader)
    return fed


def _follow_readers(nets: Sequence[Net], sources: _Sources, data_nets: set[Net]) -> None:
    """Put each net that carries data and has no section in that of a reader in its own stage."""
    placed = deque(net for net in nets if net.section)
    while placed:
        reader = placed.popleft()
        for source in sources[reader]:
            if source in data_nets and source.stage == reader.stage and not source.section:
                source.section = reader.section
                placed.append(source)


def _along_the_data(group: Sequence[Net], sources: _Sources, data_nets: set[Net]) -> list[Net]:
    """Sort a section's nets by the registers on the longest path to each, within the section.

    Nets that carry no data count as having none.
    """
    data = [net for net in group if net in data_nets]
    members = set(data)

    def feeding(net: Net) -> list[Net]:
        return [source for source in sources[net] if source in members]

    depths = dict.fromkeys(group, 0)
    registers_first = sorted(data, key=lambda net: not net.loads)
    for net in _after_their_sources(registers_first, feeding):
        deepest = max((depths[source] for source in feeding(net)), default=0)
        depths[net] = deepest + 1 if net.loads else deepest
    return sorted(group, key=lambda net: depths[net])


def _wires_after_their_sources(group: Sequence[Net], sources: _Sources) -> list[Net]:
    """Reorder a section so that no wire is read by another before it has been declared."""
    wires = {net for net in group if net.role is Role.WIRE}

    def wires_feeding(net: Net) -> list[Net]:
        if net not in wires:
            return []
        return [source for source in sources[net] if source in wires]

    return list(_after_their_sources(group, wires_feeding))


def _after_their_sources(
    nets: Iterable[Net], sources_of: Callable[[Net], Iterable[Net]]
) -> Iterator[Net]:
    """Yield nets and what they read, each after its sources unless it is in a loop with them.

    The search keeps its own stack, as a delay line can be longer than Python's.
    """
    seen: set[Net] = set()
    for root in nets:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(sources_of(root)))]
        while stack:
            net, remaining = stack[-1]
            source = next((source for source in remaining if source not in seen), None)
            if source is None:
                stack.pop()
                yield net
            else:
                seen.add(source)
                stack.append((source, iter(sources_of(source))))


def _clocked_blocks(nets: Iterable[Net]) -> list[list[Load]]:
    """Group the loads of some nets into clocked blocks.

    Registers with the same controls share a block. Each port of a memory stands alone, so that
    synthesis infers the memory.
    """
    groups: dict[Load | When, list[Load]] = defaultdict(list)
    for net in nets:
        for load in net.loads:
            key = load if _is_memory_port(load) else load.when
            groups[key].append(load)
    blocks = []
    for loads in groups.values():
        for start in range(0, len(loads), _LARGEST_BLOCK):
            blocks.append(loads[start : start + _LARGEST_BLOCK])
    return blocks


def _is_memory_port(load: Load) -> bool:
    if load.target.net.role is Role.MEMORY:
        return True
    return any(part.net.role is Role.MEMORY for part in reads(load.value))


def _unread(nets: Sequence[Net], slices_read: Iterable[Slice]) -> list[Slice]:
    """Return the bits of some nets that lie in none of the slices that are read."""
    read_masks: dict[Net, int] = defaultdict(int)
    for part in slices_read:
        read_masks[part.net] |= ones(part.bits) << part.low
    unread = []
    for net in sorted(nets, key=_natural_order):
        mask = read_masks[net]
        positions = [k for k in range(net.low, net.high + 1) if not (mask >> k) & 1]
        unread += [Slice(net, run.start, len(run)) for run in consecutive_runs(positions)]
    return unread
