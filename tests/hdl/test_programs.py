"""The program and the ROM that the serial and ring machines share."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hilbertgen.design.csd import Coefficients
from hilbertgen.design.families import ICE40
from hilbertgen.hdl.machines.programs.program import programs_for
from hilbertgen.hdl.machines.programs.rom import field, rom_for

#: Filters, outputs, parts of the input and taps.
SHAPE = 2, 2, 2, 3
COUNT = int(np.prod(SHAPE))


@given(
    st.lists(st.just(0) | st.integers(-500, 500), min_size=COUNT, max_size=COUNT).filter(any),
    st.integers(1, 4),
)
def test_programs_add_up_to_their_filters_at_one_scale_and_within_their_gain(integers, arms):
    filters = np.reshape(integers, SHAPE) / 256
    programs = programs_for(
        [[Coefficients.exactly(taps) for taps in of_parts] for of_parts in responses]
        for responses in filters
    )
    top_weight = programs[0].top_weight
    for responses, program in zip(filters, programs, strict=True):
        total = np.zeros_like(responses)
        gains = []
        for step in program.steps(lambda reads: [reads[arm::arms] for arm in range(arms)]):
            assert len(step.reads) == arms
            if step.halve:
                gains.append(np.abs(total).sum(axis=(1, 2)).max())
                total /= 2
            for read in filter(None, step.reads):
                for output, term in enumerate(read.terms):
                    total[output, term.part, read.tap] += term.factor
        gains.append(np.abs(total).sum(axis=(1, 2)).max())
        assert np.array_equal(total * 2.0**top_weight, responses)
        assert program.gain == max(gains)


def test_a_rom_stores_only_the_columns_that_change():
    low, middle, high, sign = columns = field([-4, -1, -4], bits=4)
    assert (low, middle, high, sign) == ((0, 1, 0), (0, 1, 0), (1, 1, 1), (1, 1, 1))
    assert rom_for(columns, ICE40).stored == [low]
    assert rom_for(columns, ICE40, stores_repeats=True).stored == [low, middle]
