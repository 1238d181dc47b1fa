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
        #: I and Q of a block that is not yet whole.
        self._started = np.zeros((2, 0), np.int64)

    def corrected(self, i: Ints, q: Ints) -> Ints:
        """Return Q' for the next samples."""
        block = self._balancer.block
        earlier = self._started.shape[1]
        samples = np.concatenate([self._started, [i, q]], axis=1)
        whole = samples.shape[1] - samples.shape[1] % block
        self._started = samples[:, whole:]
        learnt = self._learnt(*samples[:, :whole].reshape(2, -1, block))
        return np.concatenate([learnt.ravel(), self._balanced(*self._started)])[earlier:]

    def _balanced(self, i: Ints, q: Ints) -> Ints:
        """Return Q' with the present coefficients."""
        bits = self._balancer.fraction_bits
        correction = self.gain.coefficient * q + self.phase.coefficient * i
        return q + ((correction + (1 << (bits - 1))) >> bits)

    def _learnt(self, i: Ints, q: Ints) -> Ints:
        """Return Q' for some whole blocks, each in a row, and take them in one after another.

        The error of gain is (x - y) (2 (x + y) + 1), and that of phase -x (2 y + 1). Multiplied
        out, only the sums of x y and of y (2 y + 1) must wait for the block before.
        """
        balancer = self._balancer
        zeros = balancer.zeros
        levels = self._levels(i, q)
        x = (i << zeros) >> levels
        # The part of a block that is in time for the next coefficients, and any that is not.
        in_time = balancer.block - balancer.lag * balancer.rounds
        parts = [np.s_[:in_time], np.s_[in_time:]][: 2 if balancer.lag else 1]
        x_terms = [(x * (2 * x + 1))[:, part].sum(axis=1).tolist() for part in parts]

        outputs = np.empty_like(q)
        for number in range(len(q)):
            outputs[number] = balanced = self._balanced(i[number], q[number])
            y = (balanced << zeros) >> levels[number]
            odd = y + y + 1
            is_fast = self._blocks // balancer.epoch_blocks < FAST_EPOCHS
            gear = balancer.gear if is_fast else 0
            for part, x_term in zip(parts, x_terms, strict=True):
                self.gain.add((x_term[number] - int(y[part].dot(odd[part]))) << gear)
                self.phase.add(-int(x[number, part].dot(odd[part])) << gear)
                if part is parts[0]:
                    self.gain.follow()
                    self.phase.follow()
            self._blocks += 1
        return outputs

    def _levels(self, i: Ints, q: Ints) -> Ints:
        """Return the level for each sample of the next blocks.

        It rises as soon as a word needs that, and falls if none has needed it for a while.
        """
        balancer = self._balancer
        sizes = (i ^ (i >> 63)) | (q ^ (q >> 63))
        _, needed = np.frexp(sizes >> balancer.free_bits)
        ends_of_words = np.s_[:, balancer.rounds - 1 :: balancer.rounds]
        highest = np.maximum.accumulate(needed, axis=1)[ends_of_words]

        at_starts = []
        for number, most in enumerate(highest[:, -1].tolist(), self._blocks):
            at_starts.append(self._level)
            self._is_level_used |= most >= self._level
            self._level = max(self._level, most)
            if number < balancer.epoch_blocks or (number + 1) % balancer.hold_blocks == 0:
                if not self._is_level_used:
                    self._level -= 1
                self._is_level_used = False
        levels = np.maximum(highest, np.array(at_starts, np.int64)[:, None])
        return levels.repeat(balancer.rounds, axis=1)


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
