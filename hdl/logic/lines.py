"""Narrow delay lines as registers and RAM."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Module, Signal, Value

from hilbertgen.design.families import Family
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.hdl.logic.memories import Write, add_delay, count_steps
from hilbertgen.hdl.logic.notes import placed, ref
from hilbertgen.hdl.planning.lines import Bank, Lines, Run


class DelayLines:
    """Adds lines that move at `step`. `pointer` counts the steps in `bits` or more, for the RAMs.

    Drive each of `heads`, and index by a line's name and a position to read it. `prefix` starts
    the names of what the lines share.
    """

    def __init__(
        self, m: Module, plan: Lines, family: Family, step: Value, bits: int = 0, prefix: str = ""
    ) -> None:
        self._m = m
        self._plan = plan
        self._step = step
        self.pointer = Signal(max(bits, plan.address_bits), name=f"{prefix}write_address")
        with m.If(step):
            count_steps(m, self.pointer)
        heads = {line.name: Signal(line.bits, name=f"{line.name}_z0") for line in plan.lines}
        self.heads: Mapping[str, Signal] = heads
        #: The wires of each place, and how a note names them.
        self._places: dict[tuple[str, int], tuple[Value, str]]
        self._places = {(name, 0): (head, ref(head.name)) for name, head in heads.items()}
        writes = [
            self._bank(f"{prefix}bank{number}_delay{bank.length}", bank, family)
            for number, bank in enumerate(plan.banks)
        ]
        for run in plan.register_runs():
            self._registers(run)
        for bank, data in zip(plan.banks, writes, strict=True):
            m.d.comb += data.eq(Cat(self[plan.lines[k].name, start] for k, start in bank.pieces))

    def __getitem__(self, place: tuple[str, int]) -> Value:
        return self._places[place][0]

    def ref(self, place: tuple[str, int]) -> str:
        return self._places[place][1]

    def _registers(self, run: Run) -> None:
        """Add a run of registers as one signal, which shifts by a word at each step."""
        m = self._m
        line, start, end = run
        name = f"{line.name}_z{start + 1}"
        if end > start + 1:
            name += f"_to{end}"
        words = placed(Signal((end - start) * line.bits, name=name, reset_less=True), line.section)
        with m.If(self._step):
            m.d.sync += words.eq(Cat(self[line.name, start], words))
        for k in range(end - start):
            reference = ref(name, k * line.bits, line.bits)
            self._places[line.name, start + 1 + k] = words.word_select(k, line.bits), reference

    def _bank(self, name: str, bank: Bank, family: Family) -> Signal:
        """Add a RAM, and return its write data."""
        m = self._m
        incoming = Signal(bank.width, name=f"{name}_write_data")
        write = Write(self.pointer[: bank.address_bits], incoming, self._step)
        data = add_delay(
            m, name, bank.store, family, write, bank.length - 1, HISTORY, is_registered=True
        )
        at = 0
        for index, start in bank.pieces:
            line = self._plan.lines[index]
            end = start + bank.length
            word = placed(Signal(line.bits, name=f"{line.name}_z{end}"), HISTORY)
            m.d.comb += word.eq(data[at : at + line.bits])
            at += line.bits
            self._places[line.name, end] = word, ref(word.name)
        return incoming
