"""The models of a balancer, in NumPy and in C."""

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.blocks.balancer import FAST_EPOCHS, Balancer, Loop
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes


class BalancerModel:
    """A balancer on each channel, bit for bit. It keeps its state between calls."""

    def __init__(self, balancer: Balancer, channels: int) -> None:
        self.channels = [Channel(balancer) for _ in range(channels)]
        self._count = 0

    def process(self, inputs: Codes) -> Codes:
        i = np.asarray(inputs["i"], np.int64)
        q = np.array(inputs["q"], np.int64)
        count = len(self.channels)
        for number, channel in enumerate(self.channels):
            own = slice((number - self._count) % count, None, count)
            q[own] = channel.corrected(i[own], q[own])
        self._count += len(i)
        return {"i": i, "q": q}


class Integrator:
    """The sum of one loop, and the half of the coefficient that was last taken from it."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._sum = 0
        self._half = 0

    @property
    def coefficient(self) -> int:
        return 2 * self._half + 1

    def add(self, error: int) -> None:
        self._sum += error

    def follow(self) -> None:
        """Move the coefficient to the sum; or the sum back, if it has left the range."""
        top = self._sum >> self._loop.cut
        limit = 1 << (self._loop.bits - 1)
        if -limit <= top < limit:
            self._half = top
        else:
            self._sum += (self._half - top) << self._loop.cut


class Channel:
    """The state of one channel. No output depends on its own block, which is learnt at once."""

    def __init__(self, balancer: Balancer) -> None:
        self._balancer = balancer
        self.gain, self.phase = map(Integrator, balancer.loops)
        self._level = 0
        self._is_level_used = False
        self._blocks = 0
        #: I, Q and Q' of the present block, and how many of its samples have come.
        self._block = np.zeros((3, balancer.block), np.int64)
        self._filled = 0

    def corrected(self, i: Ints, q: Ints) -> Ints:
        """Return Q' for the next samples."""
        balancer = self._balancer
        half = 1 << (balancer.fraction_bits - 1)
        outputs = np.empty_like(q)
        done = 0
        while done < len(q):
            count = min(balancer.block - self._filled, len(q) - done)
            taken = slice(done, done + count)
            correction = self.gain.coefficient * q[taken] + self.phase.coefficient * i[taken]
            outputs[taken] = q[taken] + ((correction + half) >> balancer.fraction_bits)
            for row, samples in zip(self._block, (i, q, outputs), strict=True):
                row[self._filled : self._filled + count] = samples[taken]
            done += count
            self._filled = (self._filled + count) % balancer.block
            if not self._filled:
                self._learn()
        return outputs

    def _learn(self) -> None:
        """Take in a whole block."""
        balancer = self._balancer
        x, y = (self._block[::2] << balancer.zeros) >> self._levels()
        epoch = self._blocks // balancer.epoch_blocks
        gear = balancer.gear if epoch < FAST_EPOCHS else 0
        in_time = balancer.block - balancer.lag * balancer.rounds
        products = (self.gain, x - y, x + y), (self.phase, x, ~y)
        for integrator, values, halves in products:
            errors = values * (2 * halves + 1)
            integrator.add(int(errors[:in_time].sum()) << gear)
            integrator.follow()
            integrator.add(int(errors[in_time:].sum()) << gear)

        self._blocks += 1
        if epoch == 0 or self._blocks % balancer.hold_blocks == 0:
            if not self._is_level_used:
                self._level -= 1
            self._is_level_used = False

    def _levels(self) -> Ints:
        """Return the level for each sample of the block. It rises as soon as a word needs that."""
        balancer = self._balancer
        inputs = self._block[:2]
        i_size, q_size = inputs ^ (inputs >> 63)
        sizes = (i_size | q_size).reshape(-1, balancer.rounds).max(axis=1)
        _, needed = np.frexp(sizes >> balancer.free_bits)
        highest = np.maximum.accumulate(needed)
        levels = np.maximum(highest, self._level)
        self._is_level_used |= bool(highest[-1] >= self._level)
        self._level = int(levels[-1])
        return levels.repeat(balancer.rounds)


def balancer_code(balancer: Balancer, inputs: dict[str, str]) -> Code:
    """Return a balancer in C. `inputs` has the C for each part of a sample."""
    gain, phase = balancer.loops
    sizes = {
        "fraction_bits": balancer.fraction_bits,
        "half": 1 << (balancer.fraction_bits - 1),
        "free_bits": balancer.free_bits,
        "raised": 1 << balancer.zeros,
        "rounds": balancer.rounds,
        "fast_weight": 1 << balancer.gear,
        "block_words": balancer.block_words,
        "words_in_time": balancer.block_words - balancer.lag,
        "hold_blocks": balancer.hold_blocks,
        "epoch_blocks": balancer.epoch_blocks,
        "fast_epochs": FAST_EPOCHS,
        "gain": gain,
        "phase": phase,
    }
    own = "&state->channels[channel]"
    return Code(
        step=[f"const int64_t q = $_balance({own}, {inputs['i']}, {inputs['q']});"],
        outputs={"q": "q"},
        fields=["$_channel channels[@_CHANNELS];"],
        resets=[
            "static const $_channel cleared = {{0, 0, 0}, {0, 0, 0}, {0}, {0}, 0, 0, 0, 0, 0, 0};",
            "for (int k = 0; k < @_CHANNELS; k++) state->channels[k] = cleared;",
        ],
        helpers={name: text.format(**sizes) for name, text in _HELPERS.items()},
        types=_TYPES.format(**sizes),
    )


_TYPES = """
/* A sum of errors; and h of its coefficient 2 h + 1, as it was last found and as it is in use. */
typedef struct {{ int64_t sum, found, half; }} $_loop;

/* One channel. It keeps the outputs of a word until that is whole, as they share a level. */
typedef struct {{
  $_loop gain, phase;
  int64_t i[{rounds}], q[{rounds}];
  int level, is_level_used;
  /* The place in a word, that word's in its block, and that block's in its epoch. */
  int place, word, block, epoch;
}} $_channel;
"""
_HELPERS = {
    "follow": """\
/* Find a coefficient in the top of its sum; or put the sum back, if it has left the range. */
static void $_follow($_loop *loop, int cut, int bits) {{
  const int64_t top = @_down(loop->sum, cut);
  if (top == @_wrap(top, bits)) loop->found = top;
  else loop->sum += (loop->found - top) * ((int64_t)1 << cut);
}}""",
    "end_block": """\
/* Bring the coefficients into use, and let a level fall that no sample has needed for a while. */
static void $_end_block($_channel *own) {{
  own->gain.half = own->gain.found;
  own->phase.half = own->phase.found;
  own->block = (own->block + 1) % {epoch_blocks};
  if (own->epoch == 0 || own->block % {hold_blocks} == 0) {{
    if (!own->is_level_used) own->level--;
    own->is_level_used = 0;
  }}
  if (own->block == 0 && own->epoch < {fast_epochs}) own->epoch++;
}}""",
    "learn": """\
/* Add the errors of a whole word to the sums. */
static void $_learn($_channel *own) {{
  const int64_t weight = own->epoch < {fast_epochs} ? {fast_weight} : 1;
  for (int k = 0; k < {rounds}; k++) {{
    const int64_t x = @_down(own->i[k] * {raised}, own->level);
    const int64_t y = @_down(own->q[k] * {raised}, own->level);
    own->gain.sum += weight * (x - y) * (2 * (x + y) + 1);
    own->phase.sum -= weight * x * (2 * y + 1);
  }}
  if (++own->word == {words_in_time}) {{
    $_follow(&own->gain, {gain.cut}, {gain.bits});
    $_follow(&own->phase, {phase.cut}, {phase.bits});
  }}
  own->word %= {block_words};
  if (own->word == 0) $_end_block(own);
}}""",
    "balance": """\
/* Q + a Q + b I, rounded. The sample then goes towards a and b. */
static int64_t $_balance($_channel *own, int64_t i, int64_t q) {{
  const int64_t correction = (2 * own->gain.half + 1) * q + (2 * own->phase.half + 1) * i;
  const int64_t output = q + @_down(correction + {half}, {fraction_bits});
  const int64_t size = (i < 0 ? ~i : i) | (q < 0 ? ~q : q);
  int needed = 0;
  while (size >> ({free_bits} + needed)) needed++;
  if (needed >= own->level) {{
    own->level = needed;
    own->is_level_used = 1;
  }}
  own->i[own->place] = i;
  own->q[own->place] = output;
  own->place = (own->place + 1) % {rounds};
  if (own->place == 0) $_learn(own);
  return output;
}}""",
}
