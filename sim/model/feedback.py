"""The values of nodes that read themselves: integrators, and poles that cut their products.

Each works on several streams that take turns. Its `history` has the last state of each.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.sim.model.integers import Codes, Wide, joined

Array = NDArray[Any]

#: A piece lasts so many of its pole's time constants, and no fewer steps than these.
_TIME_CONSTANTS = 10
_FEWEST_STEPS = 64
#: Fewer pieces than these are no quicker side by side than one after another.
_FEWEST_PIECES = 32
#: The earlier pieces that leave anything in a state of 64 bits.
_PIECES_REMEMBERED = 5


class Digit(NamedTuple):
    """A signed digit of a pole. Its product is the state, less its lowest `drop` bits."""

    sign: int
    drop: int


def integrated(history: Codes, values: Codes) -> Codes:
    """Return the running sums of some values."""
    if isinstance(values, Wide):
        limbs = zip(history.limbs, values.limbs, strict=True)
        return Wide.carried(np.array([integrated(*pair) for pair in limbs]))
    stride = history.shape[-1]
    count = values.shape[-1]
    # Zeros ahead of the history make the line whole rounds of the streams.
    line = joined(np.zeros(-count % stride, values.dtype), joined(history, values))
    rounds = line.reshape(*line.shape[:-1], -1, stride)
    return rounds.cumsum(axis=-2, dtype=line.dtype).reshape(line.shape)[..., -count:]


def recursed(history: Array, values: Array, digits: Sequence[Digit]) -> Array:
    """Return the states of a pole: each is a value, plus every digit's product of the one before.

    Each product is cut on its own, so no formula gives a state. But a pole forgets: two runs from
    nearby states soon agree to the bit. So the values are cut into pieces that run side by side,
    each from where the one before seemed to end. Any that started wrongly is then run again.
    """
    if values.ndim > 1:
        # The rows are only more streams.
        histories = np.broadcast_to(history, (len(values), history.shape[-1]))
        return recursed(histories.T.ravel(), values.T.ravel(), digits).reshape(-1, len(values)).T
    stride = len(history)
    pole = sum(digit.sign * 2.0**-digit.drop for digit in digits)
    time_constant = 1 / (1 - abs(pole)) if abs(pole) < 1 else len(values)
    steps = max(math.ceil(_TIME_CONSTANTS * time_constant), _FEWEST_STEPS)
    if len(values) < _FEWEST_PIECES * steps:
        return in_turn(history, values, digits)

    padded = np.concatenate([values, np.zeros(-len(values) % (steps * stride), values.dtype)])
    # The axes are: step, piece and stream.
    inputs = padded.reshape(-1, steps, stride).swapaxes(0, 1).copy()
    rough_ends = _side_by_side(_uncut_starts(history, inputs, pole), inputs, digits)[-1]
    starts = np.concatenate([history[None], rough_ends[:-1]])
    states = _side_by_side(starts, inputs, digits)
    for stream in range(stride):
        _repair(starts[:, stream], inputs[..., stream].T, states[..., stream].T, digits)
    return states.swapaxes(0, 1).ravel()[: len(values)]


def in_turn(history: Array, values: Array, digits: Sequence[Digit]) -> Array:
    """Return the states of a pole, worked out one after another."""
    states = history.tolist()
    for value, earlier in zip(values.tolist(), states, strict=False):
        for sign, drop in digits:
            value += sign * (earlier >> drop)
        states.append(value)
    return np.array(states[len(history) :], values.dtype)


def _uncut_starts(history: Array, inputs: Array, pole: float) -> Array:
    """Return about the state from which each piece starts: that of a pole which cuts nothing."""
    steps = len(inputs)
    own_parts = np.einsum("s,spk->pk", pole ** np.arange(steps)[::-1], inputs.astype(float))
    starts = np.zeros_like(own_parts)
    starts[0] = history
    for _ in range(_PIECES_REMEMBERED):
        starts[1:] = own_parts[:-1] + pole**steps * starts[:-1]
    return np.frompyfunc(int, 1, 1)(starts).astype(inputs.dtype)


def _side_by_side(starts: Array, inputs: Array, digits: Sequence[Digit]) -> Array:
    """Return the states of every piece, with one step of them all at a time."""
    states = inputs.reshape(len(inputs), -1).copy()
    earlier = starts.ravel()
    # NumPy would convert a Python number at every step, which takes longer than the step.
    terms = [
        (np.add if digit.sign > 0 else np.subtract, np.array(digit.drop, states.dtype))
        for digit in digits
    ]
    for state in states:
        for combine, drop in terms:
            combine(state, earlier >> drop, state)
        earlier = state
    return states.reshape(inputs.shape)


def _repair(starts: Array, inputs: Array, states: Array, digits: Sequence[Digit]) -> None:
    """Run again each piece of a stream that did not start where the one before ends.

    `inputs` and `states` have a row for each piece. On silence, DC or a tone that soon repeats,
    two runs may never meet. The pieces then repeat too, so each is worked out only once.
    """
    known: dict[tuple[int, bytes], Array] = {}
    ends = states[:, -1].tolist()
    for piece, start in enumerate(starts[1:].tolist(), 1):
        true_start = ends[piece - 1]
        if start == true_start:
            continue
        key = true_start, inputs[piece].tobytes()
        if key not in known:
            known[key] = in_turn(states[piece - 1, -1:], inputs[piece], digits)
        states[piece] = known[key]
        ends[piece] = int(known[key][-1])
