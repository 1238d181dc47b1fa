"""The table of promises. A core has a list of them, and every stage counts towards each."""

from hilbertgen.promises.accuracy import Accuracy
from hilbertgen.promises.base import Promise
from hilbertgen.promises.frames import ExactFrames
from hilbertgen.promises.quadrature import Quadrature
from hilbertgen.promises.selectivity import Selectivity

PROMISES: dict[str, type[Promise]] = {
    "quadrature": Quadrature,
    "selectivity": Selectivity,
    "frames": ExactFrames,
    "accuracy": Accuracy,
}
