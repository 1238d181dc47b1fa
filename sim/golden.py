"""What a core should do: the models of its stages, one after another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import LAST, TUNE, AnyStage, Ends, Timing
from hilbertgen.sim.c_model.code import Code

#: The codes of each field of a stream, with the channels in turn.
Codes = dict[str, Ints]


def in_a_row(parts: Sequence[Codes]) -> Codes:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class Process(Protocol):
    """A model, which keeps its history from call to call."""

    def process(self, inputs: Codes) -> Codes: ...


class Modelled(AnyStage):
    """The side of a stage that is arithmetic. Of its plan, it knows only the two ends."""

    #: Whether it is one of those that decide which frequencies the core keeps.
    is_filter: ClassVar[bool] = False
    #: Whether its model can play several records at once, each in a row. A field that has only one
    #: axis is then the same for them all.
    plays_rows: ClassVar[bool] = False

    def model(self) -> Process:
        """Return its bit-true model, as it is after a reset."""
        raise NotImplementedError

    def c_code(self, inputs: dict[str, str]) -> Code:
        """Return the same in C, given how to read each field that it takes."""
        raise NotImplementedError

    def checked(self, inputs: Codes) -> tuple[Codes, float | None]:
        """Return the model's outputs, and their worst error if it has a reference to keep to."""
        return self.model().process(inputs), None

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        """Return how far its outputs can be from their exact values, given that of its inputs."""
        return incoming

    def bias(self) -> float:
        """Return its largest mean error on noise, in LSBs."""
        return 0.0

    def probes(self, full: bool) -> list[Sequence[Floats]]:
        """Return responses from each input, whose signs drive something to its extreme."""
        return []

    @property
    def span(self) -> int:
        """The samples for which it remembers an input."""
        return 0


@dataclass(frozen=True)
class Golden:
    """`ports` and `timing` are those of the whole core."""

    stages: Sequence[Modelled]
    ports: Ports
    timing: Timing
    #: What a tunable core is given, unless something else is.
    tune: int = 0

    def of_records(self, records: Ints) -> Codes:
        """Return the outputs of several records of one length, each in a row.

        Short records are many times as quick this way as one by one.
        """

        def models() -> list[Process]:
            return [
                stage.model() if stage.plays_rows else _RowByRow(stage) for stage in self.stages
            ]

        outputs = RecordModel(self, models).process(records)
        return dict(zip(outputs, np.broadcast_arrays(*outputs.values()), strict=True))

    def model(self) -> "Stream | RecordModel":
        return self._of(lambda: [stage.model() for stage in self.stages])

    def _of(self, fresh_models: Callable[[], Sequence[Process]]) -> "Stream | RecordModel":
        if self.timing.records:
            return RecordModel(self, fresh_models)
        return Stream(self, fresh_models())

    @property
    def ends(self) -> Ends:
        return Ends(self.stages[0].plan.takes, self.stages[-1].plan.gives, self.timing)

    @property
    def span(self) -> int:
        return sum(math.ceil(stage.span / stage.plan.takes.rate) for stage in self.stages)

    @property
    def output_bounds(self) -> dict[str, float]:
        """How far each port can be from its exact value, in output LSBs."""
        bounds = dict.fromkeys(self.ports.inputs, 0.0)
        for stage in self.stages:
            bounds = stage.bounds(bounds)
        return {name: bounds[name] for name in self.ports.outputs if name in bounds}

    def checked_outputs(self, samples: Ints, tune: Ints | None = None) -> tuple[Codes, float]:
        """Return the model's outputs, held to the promises, and its last filter's worst error."""
        checks = [_Check(stage) for stage in self.stages]
        outputs = self._of(lambda: checks).process(samples, tune)
        errors = [check.worst for check in checks if check.worst is not None]
        return outputs, errors[-1] if errors else 0.0

    def bias(self) -> float:
        return max(stage.bias() for stage in self.stages)


class Stream:
    """A core's model. Its outputs include any that a later stage takes and does not pass on."""

    def __init__(self, golden: Golden, models: Sequence[Process]) -> None:
        self._golden = golden
        self._models = models
        self._counts = [0] * len(models)

    def process(self, samples: ArrayLike, tune: Ints | None = None) -> Codes:
        """Return the outputs for the next samples.

        A tunable core takes a value of `tune` with each sample; by default the golden one.
        """
        ports = self._golden.ports
        values = np.asarray(samples)
        parts = np.moveaxis(values, -1, 0) if ports.sample_shape else values[np.newaxis]
        codes = dict(zip(ports.inputs, parts, strict=True))
        if ports.tunable:
            codes[TUNE] = np.full(parts.shape[-1], self._golden.tune) if tune is None else tune
        outputs: Codes = {}
        for number, stage in enumerate(self._golden.stages):
            made = self._models[number].process({name: codes[name] for name in stage.reads})
            outputs |= made
            if TUNE in codes:
                made = made | {TUNE: self._ridden(number, codes[TUNE])}
            codes = made
        outputs.pop(TUNE, None)
        return outputs

    def _ridden(self, number: int, field: Ints) -> Ints:
        """Return a field that rides past a stage, with a value for each of the stage's outputs."""
        ends = self._golden.stages[number].plan
        if ends.timing.records:
            # Such a stream is only ever given one whole record.
            return field[ends.timing.records.dropped * ends.takes.channels :]
        is_kept = ends.timing.yields(self._counts[number], len(field), ends.takes.channels)
        self._counts[number] += len(field)
        return field[is_kept].repeat(ends.timing.interpolation)


@dataclass(frozen=True)
class RecordModel:
    """The model of a core of records. Each is played between zeros, through fresh models."""

    golden: Golden
    fresh_models: Callable[[], Sequence[Process]]

    def process(self, samples: ArrayLike, tune: Ints | None = None) -> Codes:
        """Return the outputs for one whole record, which has its channels in turn.

        If the models play rows, a first axis may hold several records.
        """
        timing = self.golden.timing
        ports = self.golden.ports
        assert timing.records, "the core works on records"
        record = np.asarray(samples)
        time_axis = record.ndim - 1 - len(ports.sample_shape)
        length = record.shape[time_axis] // ports.channels
        ahead = timing.records.lead_in * ports.channels
        behind = timing.zeros_after(length) * ports.channels
        zeros = [(ahead, behind) if axis == time_axis else (0, 0) for axis in range(record.ndim)]
        padded = np.pad(record, zeros)
        if ports.tunable:
            own = np.full(record.shape[time_axis], self.golden.tune) if tune is None else tune
            tune = np.r_[np.zeros(ahead, np.int64), own]
            tune = np.pad(tune, (0, behind), mode="edge" if length else "constant")
        outputs = Stream(self.golden, self.fresh_models()).process(padded, tune)
        count = timing.outputs_of(length) * ports.channels
        outputs[LAST] = np.where(np.arange(count) == count - 1, 1, 0)
        return {name: codes[..., :count] for name, codes in outputs.items()}


@dataclass(frozen=True)
class _RowByRow:
    """Plays each row of records through a fresh model of a stage."""

    stage: Modelled

    def process(self, inputs: Codes) -> Codes:
        rows = zip(*np.broadcast_arrays(*inputs.values()), strict=True)
        made = [self.stage.model().process(dict(zip(inputs, row, strict=True))) for row in rows]
        return {name: np.array([outputs[name] for outputs in made]) for name in made[0]}


@dataclass
class _Check:
    stage: Modelled
    worst: float | None = None

    def process(self, inputs: Codes) -> Codes:
        outputs, self.worst = self.stage.checked(inputs)
        return outputs
