"""What a core should do: the models of its stages, one after another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import TUNE, AnyStage, Ends, Timing
from hilbertgen.sim.c_model.code import Code

#: The codes of each field of a stream, with the channels in turn.
Codes = dict[str, Ints]


class Process(Protocol):
    """A model, which keeps its history from call to call."""

    def process(self, inputs: Codes) -> Codes: ...


class Modelled(AnyStage):
    """The side of a stage that is arithmetic. Of its plan, it knows only the two ends."""

    #: Whether it is one of those that decide which frequencies the core keeps.
    is_filter: ClassVar[bool] = False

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

    def model(self) -> "Stream":
        return Stream(self, [stage.model() for stage in self.stages])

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
        outputs = Stream(self, checks).process(samples, tune)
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
        parts = values.T if ports.sample_shape else [values]
        codes = dict(zip(ports.inputs, parts, strict=True))
        if ports.tunable:
            codes[TUNE] = np.full(len(values), self._golden.tune) if tune is None else tune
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
        is_kept = ends.timing.yields(self._counts[number], len(field), ends.takes.channels)
        self._counts[number] += len(field)
        return field[is_kept].repeat(ends.timing.interpolation)


@dataclass
class _Check:
    stage: Modelled
    worst: float | None = None

    def process(self, inputs: Codes) -> Codes:
        outputs, self.worst = self.stage.checked(inputs)
        return outputs
