"""How near `auto` comes to the best structure, on specs that the cost model was not fitted to."""

import random

from common import publish

import hilbertgen as hg
from hilbertgen.boards.synth import measure
from hilbertgen.compiler import candidates
from hilbertgen.stages.pairs import pairs

#: Rivals whose counted area is within this factor of the least are synthesized.
NEAR = 1.25


def main() -> None:
    chance, rows = random.Random(2026), []
    for _ in range(12):
        low, ripple = (
            round(10 ** chance.uniform(-2, -0.7), 4),
            round(10 ** chance.uniform(-3.5, -1.5), 5),
        )
        spec = hg.Spec(low=low, ripple=ripple)
        width, clocks = chance.choice([8, 12, 14, 18, 24]), chance.choice([1, 1, 1, 8, 30, 200])
        chosen = hg.generate(spec, width=width, clocks_per_sample=clocks)
        plain = dict.fromkeys(pair.name for pair in pairs() if not pair.structure.caveat)
        cores = [each.core for each in candidates(chosen.request, plain) if each.core]
        least = min(core.cost.area for core in cores)
        areas = {
            core.structure: measure(core.verilog(), core.name, "ice40-hx8k", seeds=0).area
            for core in cores
            if core.cost.area <= NEAR * least or core.structure == chosen.structure
        }
        best = min(areas, key=areas.__getitem__)
        row = [low, ripple, width, clocks, f"`{chosen.structure}`", chosen.cost.area]
        excess = areas[chosen.structure] / areas[best] - 1
        rows.append([*row, areas[chosen.structure], f"`{best}`", f"{excess:.1%}"])
    titles = [
        "Edge",
        "Ripple",
        "Bits",
        "Clocks",
        "`auto` picks",
        "Estimated",
        "Measured",
        "Best",
        "Excess",
    ]
    publish("choice", titles, rows)


if __name__ == "__main__":
    main()
