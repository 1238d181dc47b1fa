"""The one harness for every structure.

Three answers are made independently: plain convolution, the golden model, and the hardware. The
model must lie within its error bound of the first, and the hardware must equal the model, bit for
bit and clock for clock.
"""

from dataclasses import dataclass

from hilbertgen.design.errors import VerificationError
from hilbertgen.sim import engines, netlist, protocol, stimuli
from hilbertgen.sim.bias import MAX_BIAS
from hilbertgen.sim.golden import Golden


@dataclass(frozen=True)
class Verdict:
    """A verification that passed. Errors are in output LSBs."""

    engines: tuple[str, ...]
    samples: int
    clocks: int
    worst_error: float
    bias: float
    #: Whether, for want of a Verilog simulator, the Verilog ran as the netlist that Yosys reads.
    as_netlist: bool = False


def checked_script(
    golden: Golden, band: tuple[float, float], full: bool
) -> tuple[protocol.Script, float]:
    """Return the script of the quick or the full set of stimuli, and the model's worst error."""
    bursts = stimuli.bursts(golden, band, full)
    checked = (golden.checked_outputs(burst.samples, burst.tune) for burst in bursts)
    outputs, errors = zip(*checked, strict=True)
    runs = list(zip(bursts, outputs, strict=True))
    return protocol.script(runs, golden.ports, golden.timing), max(errors)


def checked_bias(golden: Golden) -> float:
    if (bias := golden.bias()) > MAX_BIAS:
        raise VerificationError(f"An output has a mean error of {bias:.3f} LSB, past {MAX_BIAS}.")
    return bias


def verify(
    golden: Golden,
    hardware: engines.Hardware,
    band: tuple[float, float],
    engine: str | None = None,
    full: bool = True,
    with_verilog: bool = False,
) -> Verdict:
    """Raise VerificationError unless the core keeps its promises.

    With no `engine`, the full set runs on every suitable one. The quick set runs on one, which is
    a Verilog simulator if any is installed. Amaranth simulates the design and not its Verilog, so
    if it is the only engine, `with_verilog` also runs that as a netlist. A core in VHDL runs on
    GHDL too, if that is installed; the quick set does only if it would be done soon.
    """
    if engine is not None:
        engines.require(engine)
    script, worst = checked_script(golden, band, full)
    bias = checked_bias(golden)
    chosen = [engine] if engine else engines.suitable(hardware, script.clocks)
    if not full:
        chosen = [name for name in chosen if name != "amaranth"][:1] or chosen
    as_netlist = with_verilog and chosen == ["amaranth"]
    if hardware.has_vhdl and not engine and engines.installed(engines.GHDL):
        chosen += [engines.GHDL] * (full or engines.is_quick(engines.GHDL, hardware, script.clocks))
    for name in chosen:
        seen = engines.simulate(name, hardware, script.drive)
        protocol.compare(script.events, seen, golden.ports, name)
    if as_netlist:
        cells = netlist.read_back(hardware.verilog(), hardware.name, golden.ports)
        seen = netlist.simulate(cells, golden.ports, script.drive)
        protocol.compare(script.events, seen, golden.ports, f"{hardware.name}.v")
    samples = int(script.events[:, protocol.OUT_VALID].sum()) * golden.ports.output_lanes
    return Verdict(tuple(chosen), samples, script.clocks, worst, bias, as_netlist)
