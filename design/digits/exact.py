"""The coefficients of a short filter by mixed-integer programming, with HiGHS.

Each coefficient picks one of the values that the spec could allow it. A value may be picked only
if its odd part is built, and an odd part may be built only if one adder makes it of the input and
other parts that are built. The fewest parts win.
"""

import math

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import odd_part
from hilbertgen.design.digits.mcm import one_adder_from
from hilbertgen.design.filters.fit import LinearModel

#: The search is bounded by work, never by time, so that it always ends the same way.
_NODES = 300
_MOST_OPTIONS = 700


def fewest_adders(model: LinearModel, start: Floats, bits: int, beat: int) -> Floats | None:
    """Return values of `bits` fraction bits that need fewer than `beat` adders, if it can."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not beat:
        return None
    slopes = model.slopes(start) / 2**bits
    offset = model.errors(np.zeros(len(start)))
    within_spec = LinearConstraint(slopes, -1 - offset, 1 - offset)
    options: list[tuple[int, int]] = []
    for index, axis in enumerate(np.eye(len(start))):
        ends = [milp(sign * axis, constraints=within_spec, bounds=Bounds()).x for sign in (1, -1)]
        if ends[0] is None or ends[1] is None or ends[1][index] - ends[0][index] > _MOST_OPTIONS:
            return None
        span = range(math.ceil(ends[0][index]), math.floor(ends[1][index]) + 1)
        options += [(index, value) for value in span]
    recipes = _recipes({odd_part(value) for _, value in options}, bits)
    options = [option for option in options if odd_part(option[1]) in {0, 1, *recipes}]
    if len(options) > _MOST_OPTIONS or len({index for index, _ in options}) < len(start):
        return None

    # Unknowns: whether each option is picked, then whether each odd part is built.
    column = {part: len(options) + k for k, part in enumerate(recipes)}
    size = len(options) + len(recipes)
    picks, values = np.zeros((len(start), size)), np.zeros((len(start), size))
    needs: dict[tuple[int, int], Floats] = {}
    price = np.r_[np.zeros(len(options)), np.ones(len(recipes))]
    for k, (index, value) in enumerate(options):
        picks[index, k], values[index, k] = 1, value
        if (part := odd_part(value)) > 1:
            row = needs.setdefault((index, part), np.zeros(size))
            row[k], row[column[part]] = 1, -1
    for part, parents in recipes.items():
        if parents:
            row = needs[-1, part] = np.zeros(size)
            row[[column[parent] for parent in parents]], row[column[part]] = -1, 1
    constraints = [
        LinearConstraint(picks, 1, 1),
        LinearConstraint(slopes @ values, -1 - offset, 1 - offset),
        LinearConstraint(np.array([*needs.values(), price]), ub=[*[0] * len(needs), beat - 1]),
    ]
    settings = {"node_limit": _NODES, "presolve": False}
    found = milp(
        price, integrality=1, bounds=Bounds(0, 1), constraints=constraints, options=settings
    )
    return None if found.x is None else values @ np.rint(found.x) / 2**bits


def _recipes(wanted: set[int], bits: int) -> dict[int, list[int]]:
    """Return the odd parts within two adders of the input, each with what it can be made of.

    A part that needs only the input has none.
    """
    first = sorted(set(one_adder_from([1], [1], bits).ravel().tolist()) - {0, 1})
    recipes: dict[int, list[int]] = {part: [] for part in first}
    for parent in first:
        made = set(one_adder_from([parent], [1, parent], bits + 1).ravel().tolist())
        for part in sorted(made & wanted - {0, 1, *first}):
            recipes.setdefault(part, []).append(parent)
    return recipes
