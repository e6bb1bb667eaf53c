"""The short way through numba's compiler must give what Python gives."""

import numba
import numpy as np
import pytest
from numba.core.types.functions import BaseFunction

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.simd import doubles_of, lane_numbers, lane_sum, load, pointer, select


def extremes(a, b):
    return min(a, b), max(a, b), min(a, 2), max(0.5, b), int(a)


@pytest.mark.parametrize(
    "pair",
    [(3, -4), (-2.7, 1), (1.5, np.nan), (np.float32(7.9), 2.0), (np.int32(1), 2**40), (True, 0.25)],
)
def test_min_max_and_int_are_pythons(pair):
    np.testing.assert_array_equal(in_place_kernel(extremes)(*pair), extremes(*pair))


@inlined
def doubled(x):
    return 2 * x


@helper
def plus_its_double(x):
    return x + doubled(x)


@pytest.mark.parametrize("compiler", [in_place_kernel, numba.njit])
def test_a_helper_brings_its_own_helpers_along(compiler):
    search = BaseFunction.get_call_type
    assert compiler(lambda x: plus_its_double(x) + doubled(x))(7) == 35
    assert BaseFunction.get_call_type is search


def test_vectors_of_doubles_keep_double_precision():
    @in_place_kernel
    def total(values):
        lanes = doubles_of(lane_numbers())
        return lane_sum(select(lanes < 5, load(pointer(values), 0) * 0.1 + lanes, 1 / 3))

    values = np.sqrt(np.arange(8.0))
    assert total(values) == pytest.approx(0.1 * values[:5].sum() + 10 + 1, rel=1e-15)


def test_no_pointer_is_made_to_an_array_with_gaps():
    with pytest.raises(numba.TypingError):
        in_place_kernel(lambda values: pointer(values)[1])(np.arange(8.0)[::2])
