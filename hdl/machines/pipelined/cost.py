"""What a pipelined graph costs, counted from its registers, adders and RAM."""

from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Stage
from hilbertgen.hdl.planning.plan import Cost, limiting_cells
from hilbertgen.hdl.planning.polarity import inverters


def graph_cost(plan: GraphPlan) -> Cost:
    rams = [ram for stage in plan.stages for ram in stage.storage.rams]
    blocks = sum(ram.blocks(plan.family) for ram in rams)
    addresses = sum(ram.address_bits for ram in rams)
    phase = (plan.timing.clocks_per_sample - 1).bit_length()
    bits = sum(stage.storage.bits for stage in plan.stages)
    bits += plan.pipeline.clear_copies + bool(plan.pipeline.clear_copies)
    counters = (
        (plan.timing.wake_clocks - 1).bit_length() + phase + plan.ports.outputs.get("channel", 0)
    )
    bits += addresses + counters + 2
    cells = bits + counters + 2 * len(rams) + 4 + sum(map(_logic_without_register, plan.stages))
    adders = sum(stage.section.graph.adders for stage in plan.stages)
    return Cost.of(plan.family, adders, bits, cells, blocks)


def _logic_without_register(stage: Stage) -> int:
    """Return the cells that are not the LUT in front of some register."""
    section = stage.section
    cells = inverters(section.graph, stage.storage, stage.inverted) if stage.inverted else 0
    for index, node in enumerate(section.graph.nodes):
        bits = section.words[index].bits
        cells += limiting_cells(section.graph, node)
        if node.kind is Kind.SUM and len(node.taps) == 2:
            # Sum bits that no reader needs still make a carry.
            cells += max(stage.storage.registers[index, 0].lsb - section.graph.carry_lsb(node), 0)
        elif node.kind is Kind.SUM:
            cells += round(1.7 * bits * max(len(node.taps) - 2, 0))
        elif steps := section.choices.get(index):
            # A LUT gates two taps, or joins four such pairs.
            pairs = (len(node.taps) + 1) // 2
            cells += (pairs - 1 + (pairs + 1) // 3) * bits + 2 * len(node.taps) * (
                len(set(steps)) > 1
            )
    return cells
