"""Pipelining: when each node works on a sample, so that the fewest register bits are needed.

Every node ends in a register, and all registers step together. A node with time t holds its
result for a sample t steps after the input register took that sample. Delays and pipeline
registers are then one and the same, and a late reader simply taps a line further down.

With several samples a clock, time still counts samples, and a register takes a whole word of them.
So one schedule serves every lane, and the graph is unfolded after it has been retimed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.graph import Graph, Kind, Tap


@dataclass(frozen=True)
class Schedule:
    """The time of each node, and the time at which the outputs are read."""

    times: tuple[int, ...]
    output_time: int


def schedule(
    graph: Graph,
    bits: Sequence[int],
    output_time: int | None = None,
    takes: Sequence[int] = (),
    soonest: bool = False,
) -> Schedule | None:
    """Return the schedule with the least storage, or None if a loop is too short to pipeline.

    This is Leiserson and Saxe's minimum-area retiming. Its constraints are all differences, so
    the linear program has whole-number solutions. Each node `takes` a time, by default 1.
    With `soonest`, only the schedules with the earliest outputs count.
    """
    # Unknowns: each node's time, each node's last read time, and the output time plus one.
    count = len(graph.nodes)
    unknowns = 2 * count + 1
    output = unknowns - 1
    reads = [(index, tap) for index, node in enumerate(graph.nodes) for tap in node.taps]
    reads += [(output, tap) for tap in graph.outputs.values()]

    # Each constraint says that one unknown less another is at most some limit.
    differences = []
    durations = dict(enumerate(takes))
    for reader, tap in reads:
        slack = tap.delay - durations.get(reader, 1)
        differences.append((tap.node, reader, slack))
        differences.append((reader, count + tap.node, -slack))
    differences += [(index, count + index, 0) for index in range(count)]

    least = np.full(unknowns, -np.inf)
    most = np.full(unknowns, np.inf)
    inputs = [index for index, node in enumerate(graph.nodes) if node.kind is Kind.INPUT]
    least[inputs] = most[inputs] = 0
    if output_time is None:
        least[output] = 1
    else:
        least[output] = most[output] = output_time + 1

    # A step of lateness outweighs a register on every line, or else it only breaks ties.
    lateness_price = sum(bits) if soonest else 0.5
    prices = np.array([*(-each for each in bits), *bits, lateness_price])
    times = _cheapest(prices, least, most, np.array(differences))
    if not times:
        return None
    return Schedule(tuple(times[:count]), times[output] - 1)


def _cheapest(prices: Floats, least: Floats, most: Floats, differences: Ints) -> list[int] | None:
    """Return the unknowns of least price, within their bounds; None if there are none.

    Each row of `differences` has two unknowns, and the most that the first may exceed the second.
    """
    # SciPy has the same solver, but takes ten times as long to load it, and twice as long to call.
    import highspy

    # An unknown less itself is zero, and the solver takes no row that names one twice.
    is_loop = differences[:, 0] == differences[:, 1]
    if (differences[is_loop, 2] < 0).any():
        return None
    pairs = differences[~is_loop, :2].ravel().astype(np.int32)
    limits = differences[~is_loop, 2]
    rows = len(limits)
    solver = highspy.Highs()
    solver.silent()
    solver.addVars(len(prices), least.tolist(), most.tolist())
    solver.changeColsCost(len(prices), np.arange(len(prices), dtype=np.int32), prices.tolist())
    starts = np.arange(0, 2 * rows, 2, dtype=np.int32)
    signs = np.tile([1.0, -1.0], rows)
    solver.addRows(rows, np.full(rows, -np.inf), limits, len(pairs), starts, pairs, signs)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return [round(value) for value in solver.getSolution().col_value]


def retime(graph: Graph, plan: Schedule, takes: Sequence[int] = ()) -> Graph:
    """Return the graph with each tap's delay turned into a position: 0 is a node's own register."""

    def read_at(time: int, tap: Tap) -> Tap:
        tap = tap.delayed(time - plan.times[tap.node])
        if tap.delay < 0:
            raise ValueError(f"{graph.nodes[tap.node].name} is read before it is computed")
        return tap

    durations = takes or repeat(1)
    nodes = tuple(
        node.map_taps(partial(read_at, time - duration))
        for node, time, duration in zip(graph.nodes, plan.times, durations, strict=False)
    )
    outputs = {name: read_at(plan.output_time, tap) for name, tap in graph.outputs.items()}
    return replace(graph, nodes=nodes, outputs=outputs)
