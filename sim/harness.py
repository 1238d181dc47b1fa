"""The one harness for every structure.

Three answers are made independently: plain convolution, the golden model, and the hardware. The
model must lie within its error bound of the first, and the hardware must equal the model, bit for
bit and clock for clock.

Where the rate changes so much that this would take long, each *segment* of the core goes through
it alone, at its own rate. The whole core then gets a shorter run of ramps.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports
from hilbertgen.sim import engines, netlist, protocol, stimuli
from hilbertgen.sim.bias import MAX_BIAS
from hilbertgen.sim.golden import Golden, in_a_row
from hilbertgen.sim.stimuli import Length
from hilbertgen.system.interpreter import collector_paused
from hilbertgen.system.progress import tracked
from hilbertgen.system.tools import Background, tools_in_background

Band = tuple[float, float]

#: The longest quick set that is run on a whole core, on a segment of several filters, and in a
#: bench that must list it.
WHOLE = Length(clocks=5e6, samples=5e5)
SEGMENT = Length(clocks=3e4, samples=3e4)
_LISTED = Length(clocks=4e5, samples=8e3)
#: The longest run of ramps in the quick set and in a bench. The full set has so many times more.
_RAMPS = Length(clocks=5e6, samples=1.2e6)
_BENCH_RAMPS = Length(clocks=4e5, samples=4e5)
_FULL_RAMPS = 3
#: Past those limits, ramps still last for so many periods of the lower rate.
_FEWEST_PERIODS = 3


@dataclass(frozen=True)
class Verdict:
    """A verification that passed. Errors are in output LSBs."""

    engines: tuple[str, ...]
    samples: int
    clocks: int
    worst_error: float
    bias: float = 0
    #: Whether, for want of a Verilog simulator, the Verilog ran as the netlist that Yosys reads.
    as_netlist: bool = False
    #: The segments that were also run alone. `samples` and `clocks` are those of the whole core.
    segments: int = 0


class Trial(NamedTuple):
    """A core or a segment: what it should do, the band at its input, and its hardware."""

    golden: Golden
    band: Band
    hardware: engines.Hardware
    #: Whether it is only for a joint, and so adds nothing to a whole run that fills the core.
    is_joint: bool = False


class _Simulation(NamedTuple):
    """A run that has begun: what runs it, the events that it should give, and a wait for those."""

    engine: str
    ports: Ports
    expected: Ints
    seen: Callable[[], Ints]


def is_long(golden: Golden, limit: Length) -> bool:
    """Whether a change of rate takes a core's quick set past a limit."""
    changes_much = max(golden.timing.decimation, golden.timing.interpolation) > 2
    return changes_much and stimuli.quick_length(golden).share_within(limit) < 1


def checked_script(
    golden: Golden, band: Band, full: bool, clocks: float = math.inf
) -> tuple[protocol.Script, float]:
    """Return the script of the quick or the full set of stimuli, and the model's worst error.

    Ramps take the place of either if it is too long, or has over so many `clocks`.
    """
    if is_long(golden, _within(WHOLE, clocks)):
        bursts = stimuli.ramps(golden, band, _with_some_outputs(golden, _within(_RAMPS, clocks)))
    else:
        bursts = stimuli.bursts(golden, band, full)
    runs = []
    errors = list[float]()
    for burst in bursts:
        checked = [golden.checked_outputs(each.samples, each.tune) for each in burst.records()]
        runs.append((burst, in_a_row([outputs for outputs, _ in checked])))
        errors += (error for _, error in checked)
    return protocol.script(runs, golden.ports, golden.timing), max(errors)


def bench_script(golden: Golden, band: Band) -> protocol.Script:
    """Return the script of a self-checking bench."""
    if is_long(golden, _LISTED):
        limit = _with_some_outputs(golden, _BENCH_RAMPS)
        return _script(golden, stimuli.ramps(golden, band, limit))
    return _script(golden, stimuli.bursts(golden, band, full=False))


def _script(golden: Golden, bursts: list[stimuli.Burst]) -> protocol.Script:
    runs = []
    for burst in bursts:
        outputs = [golden.model().process(each.samples, each.tune) for each in burst.records()]
        runs.append((burst, in_a_row(outputs)))
    return protocol.script(runs, golden.ports, golden.timing)


def _within(limit: Length, clocks: float) -> Length:
    return limit._replace(clocks=min(limit.clocks, clocks))


def _with_some_outputs(golden: Golden, limit: Length) -> Length:
    least = Length.of(golden, _FEWEST_PERIODS * golden.timing.kept.period)
    return Length(max(limit.clocks, least.clocks), max(limit.samples, least.samples))


def checked_bias(golden: Golden) -> float:
    if (bias := golden.bias()) > MAX_BIAS:
        raise VerificationError(f"An output has a mean error of {bias:.3f} LSB, past {MAX_BIAS}.")
    return bias


def verify(
    whole: Trial,
    segments: Iterable[Trial],
    engine: str | None = None,
    full: bool = True,
    with_verilog: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> Verdict:
    """Raise VerificationError unless the core keeps its promises.

    With no `engine`, the full set runs on every suitable one. The quick set runs on one, which is
    a Verilog simulator if any is installed. Amaranth simulates the design and not its Verilog, so
    if it is the only engine, `with_verilog` also runs that as a netlist. A core in VHDL runs on
    GHDL too, if that is installed; the quick set does only if it would be done soon.

    The simulators run side by side, and `meanwhile` is called once all of them have begun.
    """
    if engine is not None:
        engines.require(engine)
    with tools_in_background() as background:
        runner = _Runner(engine, full, with_verilog, background)
        verdict = _begun(runner, whole, segments)
        bias = checked_bias(whole.golden)
        meanwhile()
        for simulation in tracked(runner.simulations, "Simulating"):
            seen = simulation.seen()
            protocol.compare(simulation.expected, seen, simulation.ports, simulation.engine)
    return replace(verdict, bias=bias)


# The garbage of the elaboration can wait until the simulators are at work.
@collector_paused()
def _begun(runner: "_Runner", whole: Trial, segments: Iterable[Trial]) -> Verdict:
    """Hold the model to its promises, and begin every simulation."""
    if runner.engine is None:
        # Verilator is slow to give its version, and the Verilog is needed in any case.
        asking = runner.background.start(engines.dependable)
        whole.hardware.verilog()
        asking.result()
    if is_long(whole.golden, _within(WHOLE, runner.patience(whole))):
        return _in_segments(runner, whole, segments)
    return runner.checked(whole)


def _in_segments(runner: "_Runner", whole: Trial, segments: Iterable[Trial]) -> Verdict:
    """Begin to verify the whole core on ramps, which takes longest, and then each segment alone."""
    golden = whole.golden
    times = _FULL_RAMPS if runner.full else 1
    limit = _with_some_outputs(golden, Length(times * _RAMPS.clocks, times * _RAMPS.samples))
    limit = _within(limit, runner.patience(whole))
    fills_history = Length.of(golden, golden.span).share_within(limit) >= 1

    def is_due(trial: Trial) -> bool:
        least = _with_some_outputs(trial.golden, Length(0, 0))
        is_affordable = least.clocks <= min(runner.patience(trial), _RAMPS.clocks)
        return not trial.is_joint or (is_affordable and not fills_history)

    verdict = runner.begin(whole, _script(golden, stimuli.ramps(golden, whole.band, limit)))
    alone = [runner.checked(trial) for trial in segments if is_due(trial)]
    return replace(verdict, worst_error=alone[-1].worst_error, segments=len(alone))


def _played_as_netlist(hardware: engines.Hardware, drive: Ints) -> Ints:
    cells = netlist.read_back(hardware.verilog(), hardware.name, hardware.ports)
    return netlist.simulate(cells, hardware.ports, drive)


@dataclass(frozen=True)
class _Runner:
    """Begins scripts on the engines that `verify` says.

    The verdicts that it returns hold only once all its `simulations` have been compared.
    """

    engine: str | None
    full: bool
    with_verilog: bool
    background: Background
    simulations: list[_Simulation] = field(default_factory=list)

    @cached_property
    def _fastest(self) -> str:
        return self.engine or engines.dependable()[-1]

    @property
    def _runs_netlist(self) -> bool:
        return self.with_verilog and self._fastest == "amaranth"

    def patience(self, trial: Trial) -> float:
        """Return the most clocks that a run should take, on the slowest engine that it needs."""
        needs_ghdl = self.full and self._runs_vhdl(trial.hardware)
        clocks = engines.quick_clocks(engines.GHDL if needs_ghdl else self._fastest, trial.hardware)
        if self._runs_netlist:
            clocks /= 2
        return _FULL_RAMPS * clocks if self.full else clocks

    def checked(self, trial: Trial) -> Verdict:
        """Hold the model to its promises, and begin to hold the hardware to the model."""
        script, worst = checked_script(trial.golden, trial.band, self.full, self.patience(trial))
        return replace(self.begin(trial, script), worst_error=worst)

    def begin(self, trial: Trial, script: protocol.Script) -> Verdict:
        ports = trial.golden.ports
        hardware = trial.hardware
        chosen = self._chosen(hardware, script.clocks)
        for name in chosen:
            seen = engines.begin(name, hardware, script.drive, self.background)
            self.simulations.append(_Simulation(name, ports, script.events, seen))
        as_netlist = self._runs_netlist
        if as_netlist:
            played = partial(_played_as_netlist, hardware, script.drive)
            self.simulations.append(_Simulation(f"{hardware.name}.v", ports, script.events, played))
        samples = int(script.events[:, protocol.OUT_VALID].sum()) * ports.output_lanes
        return Verdict(tuple(chosen), samples, script.clocks, worst_error=0, as_netlist=as_netlist)

    def _chosen(self, hardware: engines.Hardware, clocks: int) -> list[str]:
        """Return the engines that are to run so many clocks."""
        if self.engine:
            return [self.engine]
        chosen = engines.suitable(hardware, clocks)
        if not self.full:
            chosen = [name for name in chosen if name != "amaranth"][:1] or chosen
        has_time = self.full or engines.is_quick(engines.GHDL, hardware, clocks)
        if has_time and self._runs_vhdl(hardware):
            chosen.append(engines.GHDL)
        return chosen

    def _runs_vhdl(self, hardware: engines.Hardware) -> bool:
        return hardware.has_vhdl and not self.engine and engines.installed(engines.GHDL)
