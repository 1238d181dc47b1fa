"""The models of a DC blocker, in Python and in C."""

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.blocks.blocker import GUARD_BITS, Blocker
from hilbertgen.design.streams import Ends
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes


class BlockerModel:
    """A blocker on each part of each channel, bit for bit. It keeps its state between calls."""

    def __init__(self, blocker: Blocker, ends: Ends) -> None:
        self._ends = ends
        channels = ends.takes.channels
        self._loops = {name: [_Loop(blocker) for _ in range(channels)] for name in ends.takes.parts}
        self._count = 0

    def process(self, inputs: Codes) -> Codes:
        channels = self._ends.takes.channels
        outputs = {name: codes << -self._ends.output_lsb for name, codes in inputs.items()}
        for name, samples in outputs.items():
            for channel, loop in enumerate(self._loops[name]):
                own = samples[(channel - self._count) % channels :: channels]
                own -= loop.means(own)
        self._count += len(samples)
        return outputs


class _Loop:
    """The running mean of one signal."""

    def __init__(self, blocker: Blocker) -> None:
        self._blocker = blocker
        self._sum = blocker.first_sum
        #: For each word whose outputs have yet to reach the sum: its inputs added up, and its mean.
        self._late_sums = np.zeros(blocker.lag, np.int64)
        self._late_means = [0] * blocker.lag
        #: The samples of a word that is not yet whole.
        self._started = np.zeros(0, np.int64)

    def means(self, samples: Ints) -> Ints:
        """Return the mean that is taken off each of the next samples."""
        rounds = self._blocker.rounds
        earlier = len(self._started)
        samples = np.concatenate([self._started, samples])
        whole = len(samples) - len(samples) % rounds
        self._started = samples[whole:]
        means = self._of_words(samples[:whole].reshape(-1, rounds).sum(axis=1))
        means = np.append(means, self._sum >> self._blocker.shift)
        return means.repeat(rounds)[earlier : len(samples)]

    def _of_words(self, word_sums: Ints) -> Ints:
        """Return the mean for each word, given the sum of its samples.

        The mean forgets too slowly for pieces to run side by side. So this goes word by word, and
        all that does not depend on the mean is done ahead of the loop.
        """
        blocker = self._blocker
        count = len(word_sums)
        shift = blocker.shift
        rounds = blocker.rounds
        # A trapezoid's half sample is in the sum only for its own word.
        halves = np.zeros(count + 1, np.int64)
        if blocker.is_trapezoid:
            cut = shift - GUARD_BITS
            halves[:count] = word_sums >> (cut + 1) << cut
        arriving = np.concatenate([self._late_sums, word_sums])
        rises = arriving[:count] + np.diff(halves)

        total = self._sum + int(halves[0])
        means = [*self._late_means, total >> shift]
        # The list is read as it grows, `lag` words behind its end.
        for rise, late_mean in zip(rises.tolist(), means, strict=False):
            total += rise - rounds * late_mean
            means.append(total >> shift)
        self._sum = total
        self._late_sums = arriving[count:]
        self._late_means = means[count:-1]
        return np.fromiter(means, np.int64, len(means))[blocker.lag : -1]


def blocker_code(blocker: Blocker, ends: Ends, inputs: dict[str, str]) -> Code:
    """Return a blocker in C. `inputs` has the C for each part of a sample."""
    cut = blocker.shift - GUARD_BITS
    mean = f"@_down(loop->sum, {blocker.shift})"
    if blocker.is_trapezoid:
        mean = f"@_down(@_down(loop->sum, {cut}) + @_down(sample, {cut + 1}), {GUARD_BITS})"
    scale = 1 << -ends.output_lsb
    return Code(
        step=[
            f"const int64_t {name} = $_block(&state->{name}[channel], {code} * {scale});"
            for name, code in inputs.items()
        ],
        outputs={name: name for name in inputs},
        fields=[f"$_loop {name}[@_CHANNELS];" for name in inputs],
        resets=[
            f"for (int k = 0; k < @_CHANNELS; k++) state->{name}[k] = $_first_loop;"
            for name in inputs
        ],
        helpers={
            "block": _BLOCK.format(
                mean=mean, rounds=blocker.rounds, lag=blocker.lag, first_sum=blocker.first_sum
            )
        },
        types=_LOOP.format(words=blocker.lag + 1),
    )


_LOOP = """
/* The sum of one signal's outputs; those of the words still on their way to it, the latest first;
   and the place in a word. */
typedef struct {{
  int64_t sum, on_the_way[{words}];
  int place;
}} $_loop;
"""
_BLOCK = """\
static const $_loop $_first_loop = {{{first_sum}, {{0}}, 0}};

/* A sample less the running mean, which moves once for each word. */
static int64_t $_block($_loop *loop, int64_t sample) {{
  const int64_t output = sample - {mean};
  loop->on_the_way[0] += output;
  loop->place = (loop->place + 1) % {rounds};
  if (loop->place) return output;
  loop->sum += loop->on_the_way[{lag}];
  for (int k = {lag}; k > 0; k--) loop->on_the_way[k] = loop->on_the_way[k - 1];
  loop->on_the_way[0] = 0;
  return output;
}}"""
