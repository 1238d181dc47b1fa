"""What the reports say of a Hilbert transformer."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hilbertgen.design.units import counted, listed
from hilbertgen.promises.quadrature import HilbertStage, Quadrature, hilbert_stage
from hilbertgen.reading import read
from hilbertgen.report.picture import Picture
from hilbertgen.report.responses.base import View, why_no_multipliers
from hilbertgen.report.responses.quadrature_charts import charts, lobes_of
from hilbertgen.search.hilbert.entrants import factors_of
from hilbertgen.stages.pairs import takers

#: The most frequencies that are listed, of those at which the sign of Q turns.
_TURNS_LISTED = 6
#: The significant figures of such a frequency.
_FIGURES = 5


class QuadratureView(View[Quadrature]):
    noun = "Hilbert transformer"
    exact_values = "the quantized filter's response"

    @property
    def _stage(self) -> HilbertStage:
        return hilbert_stage(self.core.stages)

    @property
    def nature(self) -> list[str]:
        stage = self._stage
        usual = "Type III" if self.response.spec.type == 3 else "Type IV"
        phrases = [stage.pair.structure.caveat or usual]
        if stage.filter.finite:
            phrases.append(f"{stage.reference.length} taps")
        return [*phrases, counted(self.core.coefficient_count, "coefficient")]

    @property
    def action(self) -> str:
        stage = self._stage
        if stage.plan.takes.is_complex:
            return "It parts the upper and lower sidebands of I and Q."
        cosine = (
            "A cosine in the band" if lobes_of(stage.filter, stage.problem).turns else "A cosine in"
        )
        sine = "a sine" if stage.problem.sign > 0 else "minus a sine"
        return f"{cosine} gives {sine} on Q."

    def charts(self) -> list[Picture]:
        return charts(self.core)

    def facts(self) -> dict[str, Any]:
        stages = self.core.stages
        design = self._stage.filter
        if not design.finite:
            return {}
        responses = {"impulse_response": self.response.impulse_response(stages)}
        if not design.copies_input:
            responses["i_impulse_response"] = self.response.i_impulse_response(stages)
        # Adding zero makes -0.0 into 0.0.
        return {key: (taps + 0.0).tolist() for key, taps in responses.items()}

    def rows(self) -> dict[str, str]:
        rows = {"Sign of Q": self._sign_of_q(), "Half rate": self._half_rate()}
        return {label: text for label, text in rows.items() if text}

    def build_rows(self) -> dict[str, str]:
        spacing = self._stage.filter.spacing(self._stage.problem)
        return {"Stretch": spacing} if spacing else {}

    def _sign_of_q(self) -> str:
        stage = self._stage
        lobes = lobes_of(stage.filter, stage.problem)
        if not lobes.turns:
            if not stage.problem.factor:
                return ""
            return "as in the band from 0 to Nyquist; it does not turn"
        spec = self.response.spec
        turns = [spec.describe_frequency(turn * spec.nyquist, _FIGURES) for turn in lobes.turns]
        if len(turns) <= _TURNS_LISTED:
            where = f"at {listed(turns)}"
        elif np.allclose(np.diff(lobes.turns), lobes.turns[0], rtol=1e-3):
            where = f"at every multiple of {turns[0]}"
        else:
            where = f"{len(turns)} times"
        below, above = (end * spec.nyquist for end in lobes.own)
        own = spec.describe_span(below, above, _FIGURES)
        said = f"as in the band from {own}; it turns {where}"
        if stage.plan.takes.is_complex:
            said += ", and the sidebands swap"
        return said

    def _half_rate(self) -> str:
        stage = self._stage
        if stage.problem.decimate == 1:
            return ""
        spec = self.response.spec
        rate = spec.describe_frequency(spec.nyquist) if spec.fs else "Nyquist"
        lands = f"{rate} - f" if stage.plan.takes.is_complex else f"f - {rate}"
        return f"a tone at f over {spec.describe_frequency(spec.nyquist / 2)} lands at {lands}"

    def notes(self) -> Iterator[str]:
        core = self.core
        request = core.request
        stage = core.filter
        if request.dsp and not core.cost.multipliers:
            if "dsp" in stage.pair.structure.takes or request.shifts:
                why = why_no_multipliers(request)
            else:
                why = f"the {core.machine} machine has no multipliers; serial has"
            yield f"--dsp went unused: {why}."
        if request.subfilters > 1 and "subfilters" not in stage.pair.structure.takes:
            able = takers("subfilters", stage.problem)
            yield f"--subfilters went unused: it is for {able}, not {core.structure}."
        if request.coefficients and request.method != "minimax":
            yield "--method went unused: the taps were given, and not designed."
        may_fold = request.decimate > 1 and (request.gives_real or request.coefficients)
        if request.band_limited and not stage.problem.factor and not may_fold:
            yield f"--band-limited went unused: {self._why_not_stretched()}."
        if saving := read(request).saving_if_band_limited(core):
            yield (
                "If nothing outside the band matters, --band-limited would save at least "
                f"{math.floor(100 * saving)}% of the core's area."
            )
        copies_input = stage.filter.copies_input and not request.block_dc
        if request.output == "real" and not request.shifts and copies_input:
            yield "With no shift, --output real is only the input, delayed."
        yield from stage.filter.notes(stage.problem)

    def _why_not_stretched(self) -> str:
        core = self.core
        if core.request.coefficients:
            return "the taps were given, and not designed"
        if not core.filter.pair.structure.stretches:
            return f"{core.structure} stops all that is outside the band, and stretches without it"
        if not factors_of(core.request.spec):
            return "the band is its own mirror image; a narrower --high may save area"
        return "no filter for this band alone was smaller"
