"""The one harness for every structure.

Three answers are made independently: plain convolution, the golden model, and the hardware. The
model must lie within its error bound of the first, and the hardware must equal the model, bit for
bit and clock for clock.
"""

from dataclasses import dataclass

from hilbertgen.design.errors import VerificationError
from hilbertgen.sim import engines, protocol, stimuli
from hilbertgen.sim.golden import MAX_BIAS, Golden


@dataclass(frozen=True)
class Verdict:
    """A verification that passed. Errors are in output LSBs."""

    engines: tuple[str, ...]
    samples: int
    clocks: int
    worst_error: float
    bias: float


def checked_script(
    golden: Golden, band: tuple[float, float], full: bool
) -> tuple[protocol.Script, float]:
    """Return the script of the quick or the full set of stimuli, and the model's worst error."""
    bursts = stimuli.bursts(golden, band, full)
    outputs, errors = zip(*(golden.checked_outputs(b.samples) for b in bursts), strict=True)
    runs = list(zip(bursts, outputs, strict=True))
    return protocol.script(runs, golden.ports, golden.timing), max(errors)


def verify(
    golden: Golden,
    hardware: engines.Hardware,
    band: tuple[float, float],
    engine: str | None = None,
    full: bool = True,
) -> Verdict:
    """Raise VerificationError unless the core keeps its promises.

    With no `engine`, the full set runs on every suitable one. The quick set runs on one, which is
    a Verilog simulator if any is installed.
    """
    if engine is not None:
        engines.require(engine)
    script, worst = checked_script(golden, band, full)
    if (bias := golden.bias()) > MAX_BIAS:
        raise VerificationError(f"Q has a mean error of {bias:.3f} LSB, past {MAX_BIAS}.")
    chosen = [engine] if engine else engines.suitable(hardware, script.clocks)
    if not full:
        chosen = [name for name in chosen if name != "amaranth"][:1] or chosen
    for name in chosen:
        seen = engines.simulate(name, hardware, script.drive)
        protocol.compare(script.events, seen, golden.ports, name)
    return Verdict(tuple(chosen), int(script.events[:, 2].sum()), script.clocks, worst, bias)
