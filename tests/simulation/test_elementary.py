"""The vectorised elementary functions, against the C library's."""

import numpy as np
import pytest

from invasionwaves.simulation.engine import elementary
from invasionwaves.simulation.engine.assembler import LANES, Array, Routine

RANDOM = np.random.default_rng(0)
SPECIAL = [
    0,
    -0.0,
    1,
    -1,
    np.inf,
    -np.inf,
    np.nan,
    1e-310,
    1e308,
    -1e308,
    709.7,
    709.9,
    -700,
    -800,
    1e-300,
    2,
]
SIZES = 10 ** np.concatenate([RANDOM.uniform(-300, 300, 8000), RANDOM.uniform(-3, 2.8, 16000)])
POINTS = np.concatenate([SPECIAL, SIZES, -SIZES, 1 + RANDOM.normal(0, 1e-6, 80)])


def compiled(function, points, numbers=POINTS):
    code = Routine(Array, int, Array)
    values, n, table = code.arguments
    with code.loop(0, n) as loop:
        values[loop.index] = function(values.lanes(loop.index), table)
    results, routine = np.append(points, np.zeros(LANES)), code.compile()
    routine.call(results.ctypes.data, len(points), numbers.ctypes.data)
    return results[: len(points)]


@pytest.mark.parametrize("name", [*elementary.VECTORISED, "expm1"])
@np.errstate(all="ignore")
def test_each_function_is_good_to_round_off(name):
    points = POINTS[~((abs(POINTS) > 709.78) & (abs(POINTS) < 711))] if "h" in name else POINTS
    found = compiled(lambda x, _: elementary.VECTORISED.get(name, elementary.expm1)(x), points)
    np.testing.assert_allclose(found, getattr(np, name)(points), rtol=7e-16, atol=1e-307)


@pytest.mark.parametrize("exponent", [0.3, 1.3, 2.7, -0.7])
@np.errstate(all="ignore")
def test_a_power_is_good_to_round_off_however_small_its_base(exponent):
    points = POINTS[-np.inf != POINTS]
    found = compiled(lambda x, _: elementary.power(x, x.constant(exponent)), points)
    np.testing.assert_allclose(found, points**exponent, rtol=1e-15, atol=1e-307)


@pytest.mark.parametrize("exponent", [*elementary.TABULATED, 0.01, 0.7, 2.5, 6.3])
@np.errstate(all="ignore")
def test_so_is_a_tabulated_power(exponent):
    points = POINTS[
        (-np.inf != POINTS) & (POINTS != 1e-310) & ~((POINTS**exponent > 1e307) & (POINTS**exponent < np.inf))
    ]
    table = elementary.power_table(exponent)
    found = compiled(lambda x, numbers: elementary.PowerTable(numbers).raised(x), points, table)
    np.testing.assert_allclose(found, points**exponent, rtol=7e-16, atol=1e-307)
