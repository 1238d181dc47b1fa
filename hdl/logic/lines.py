"""Narrow delay lines as registers and RAM."""

from amaranth.hdl import Cat, Module, Signal, Value

from hilbertgen.design.families import Family
from hilbertgen.hdl.logic.memories import Write, add_ram, count_steps, follow
from hilbertgen.hdl.planning.lines import Lines


class DelayLines:
    """Adds lines that move at `step`. `pointer` counts the steps in `bits` or more, for the RAMs.

    Drive each of `heads`, and index by a line's name and a position to read it.
    """

    def __init__(self, m: Module, plan: Lines, family: Family, step: Value, bits: int = 0) -> None:
        self.pointer = pointer = Signal(max(bits, plan.address_bits), name="write_address")
        with m.If(step):
            count_steps(m, pointer)
        self.heads = {line.name: Signal(line.bits, name=f"{line.name}_z0") for line in plan.lines}
        self._places: dict[tuple[str, int], Value] = {(n, 0): v for n, v in self.heads.items()}
        writes = [self._bank(m, plan, number, step, family) for number in range(len(plan.banks))]
        for line, start, end in plan.register_runs():
            name = f"{line.name}_z{start + 1}" + f"_to{end}" * (end > start + 1)
            run = Signal((end - start) * line.bits, name=name, reset_less=True)
            with m.If(step):
                m.d.sync += run.eq(Cat(self[line.name, start], run))
            for k in range(end - start):
                self._places[line.name, start + 1 + k] = run.word_select(k, line.bits)
        for bank, data in zip(plan.banks, writes, strict=True):
            m.d.comb += data.eq(Cat(self[plan.lines[k].name, start] for k, start in bank.pieces))

    def __getitem__(self, place: tuple[str, int]) -> Value:
        return self._places[place]

    def _bank(self, m: Module, plan: Lines, number: int, step: Value, family: Family) -> Signal:
        """Add a RAM, and return its write data."""
        bank = plan.banks[number]
        name = f"{plan.lines[bank.pieces[0][0]].name}_bank{number}_delay{bank.length}"
        bits = bank.address_bits
        address = Signal(bits, name=f"{name}_read_address", reset_less=True)
        pointer, incoming = self.pointer[:bits], Signal(bank.width, name=f"{name}_write_data")
        with m.If(step):
            follow(m, address, pointer, 2 - bank.length)
        data = add_ram(m, name, bank.store, family, Write(pointer, incoming, step), address, step)
        at = 0
        for index, start in bank.pieces:
            line, end = plan.lines[index], start + bank.length
            self._places[line.name, end] = word = Signal(line.bits, name=f"{line.name}_z{end}")
            m.d.comb += word.eq(data[at : (at := at + line.bits)])
        return incoming
