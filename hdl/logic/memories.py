"""RAM in the one form that every maker's tool infers: a write port, a read port and no reset."""

from dataclasses import dataclass

from amaranth.back.rtlil import Undef
from amaranth.hdl import C, Cat, Module, Signal, Value
from amaranth.lib.memory import Memory

from hilbertgen.design.families import Family
from hilbertgen.hdl.logic.memory_styles import styles_of
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.sequencer import delayed
from hilbertgen.hdl.planning.stores import RINGS, Store


@dataclass(frozen=True)
class Write:
    """The write port of a RAM."""

    address: Value
    data: Value
    enable: Value


def add_ram(
    m: Module,
    name: str,
    store: Store,
    family: Family,
    write: Write,
    address: Value,
    step: Value | None,
    section: str,
) -> Signal:
    """Add a RAM, and return the word at an address: at once, or registered at each `step`.

    A registered read that meets a write of its address is undefined, and must go unused.
    RAM in LUTs is cut into arrays too small for Yosys to take them for block RAM.
    """
    depth = 1 << len(address)
    width = len(write.data)
    widest = width
    if store is Store.LUT_RAM and family.lut_memory:
        widest = family.lut_memory.widest(depth)
    parts: list[Value] = []
    for start in range(0, width, widest):
        part = write.data[start : start + widest]
        attributes = _attributes(store, family) | {"section": section}
        if step is not None:
            attributes["registered"] = 1
        memory = Memory(shape=len(part), depth=depth, init=[], attrs=attributes)
        array_name = f"{name}_part{len(parts)}" if widest < width else name
        m.submodules[array_name] = memory
        writer = memory.write_port()
        reader = memory.read_port(domain="comb")
        m.d.comb += [writer.addr.eq(write.address), writer.data.eq(part)]
        m.d.comb += [writer.en.eq(write.enable), reader.addr.eq(address)]
        parts.append(reader.data)
    if step is None:
        data = Signal(width, name=f"{name}_read_data")
        m.d.comb += data.eq(Cat(parts))
        return data
    # Yosys heeds `no_rw_check` only for a register that it has merged into the RAM itself. A
    # synchronous read port would get a word of flip-flops, for a read that meets a write.
    data = blank_register(width, f"{name}_read_data")
    with m.If(step):
        m.d.sync += data.eq(Cat(parts))
    return data


def blank_register(bits: int, name: str) -> Signal:
    """Return a register that has no value at power-up or reset, since the core clears it.

    One with a value would cost an ECP5 a LUT a bit, or stay outside its RAM. Amaranth's only way
    to say so is to replace the register's `init` in RTLIL.
    """
    return Signal(bits, name=name, reset_less=True, attrs={"init": Undef(bits)})


def count_steps(m: Module, pointer: Signal) -> None:
    note = f"Counts the steps: where RAMs are written, and how far clearing is; {len(pointer)} bits"
    m.d.sync += noted(pointer, note).eq(pointer + C(1, len(pointer)))


def add_delay(
    m: Module,
    name: str,
    store: Store,
    family: Family,
    write: Write,
    words: int,
    section: str,
    *,
    is_registered: bool,
) -> Signal:
    """Add a RAM whose write address counts the steps, and return what it took `words` steps ago."""
    bits = len(write.address)
    address = placed(Signal(bits, name=f"{name}_read_address", reset_less=True), section)
    noted(address, f"The write address less {words - 1}; {bits} bits, wrapping")
    with m.If(write.enable):
        m.d.sync += address.eq(write.address + C((1 - words) % (1 << bits), bits))
    step = write.enable if is_registered else None
    return add_ram(m, name, store, family, write, address, step, section)


def add_ring(
    m: Module, name: str, store: Store | None, family: Family, word: Value, step: Value, steps: int
) -> Value:
    """Return a word as it was so many steps ago, from a `store` or else from registers.

    Nothing clears them, so the first words after a reset are stale.
    """
    if not store:
        with m.If(step):
            return delayed(m, word, name, RINGS, steps)
    pointer = placed(Signal(steps.bit_length(), name=f"{name}_pointer"), RINGS)
    with m.If(step):
        count_steps(m, pointer)
    write = Write(pointer, word, step)
    # The register that it is read into is one of the steps.
    return add_delay(m, name, store, family, write, steps - 1, RINGS, is_registered=True)


def _attributes(store: Store, family: Family) -> dict[str, int | str]:
    """Return the attributes of a RAM. `no_rw_check` saves Yosys' logic for a collision."""
    styles = styles_of(family)
    style = styles.lut_ram if store is Store.LUT_RAM else styles.block_ram
    return {"no_rw_check": 1, **style}
