import numpy as np
import pytest

from hilbertgen import RequestError, Spec
from support import EASY, TEXTBOOK, core_of, noise


def test_a_cosine_gives_a_sine():
    core = core_of(TEXTBOOK)
    time = np.arange(400)
    i, q = core.model(np.rint(20_000 * np.cos(0.3 * np.pi * time)))
    wanted = 20_000 * np.exp(0.3j * np.pi * (time - core.delay))
    assert np.abs(i + 1j * q - wanted)[60:].max() < 203


def test_the_model_keeps_its_state_between_calls():
    core, samples = core_of(TEXTBOOK), noise(40_000)
    model = core.golden.model()
    pieces = [model.process(piece)["q"] for piece in np.split(samples, [0, 1, 7, 20_000])]
    assert np.array_equal(np.concatenate(pieces), core.model(samples)[1])


def test_silence_and_dc_give_zero():
    core = core_of(TEXTBOOK)
    for level in 0, 1, -12_345, -32_768:
        assert not core.model(np.full(100, level))[1][50:].any()


@pytest.mark.parametrize("structure", ["transposed", "bandpass"])
def test_a_huge_error_allowance_brings_no_bias(structure):
    core = core_of(Spec(low=0.3, high=0.32, rejection=50), structure=structure, max_error=1e6)
    for bits in 4, 16:
        samples = noise(50_000, bits)
        assert abs((core.model(samples)[1] - core.filter.reference.exact(samples)).mean()) < 0.05


def test_type_4_has_q_alone():
    core = core_of(Spec(low=0.3, ripple=0.01, type=4))
    assert core.model([5, 6])[0] is None
    assert core.delay % 1 == 0.5


def test_saturation_sets_the_flag():
    core = core_of(EASY, out_width=12)
    square = np.tile(np.repeat([32_000, -32_000], 20), 5)
    outputs = core.golden.model().process(square)
    assert (outputs["q"].min(), outputs["q"].max()) == (-2048, 2047)
    assert np.array_equal(outputs["overflow"] == 1, np.isin(outputs["q"], [-2048, 2047]))
    assert set(outputs["i"][20:]) == {-2000, 2000}


@pytest.mark.parametrize("samples", [[32_768], [-32_769], [0.5], [np.nan], [[1]], ["a"], [1j]])
def test_bad_samples_are_refused(samples):
    with pytest.raises(RequestError, match=r"[Ss]ample"):
        core_of(EASY).model(samples)


def test_small_integer_types_do_not_wrap():
    core, samples = core_of(EASY), noise(200, 8)
    assert np.array_equal(core.model(samples.astype(np.int8))[1], core.model(samples)[1])


@pytest.mark.parametrize("samples", [[], np.zeros((0, 2), int), np.zeros(0, complex)])
def test_a_receiver_takes_an_empty_block_in_any_form(samples):
    assert core_of(EASY, input="iq").outputs(samples)["upper"].shape == (0,)
