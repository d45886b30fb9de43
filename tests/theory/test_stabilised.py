import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import invasionwaves as iw


def states(a, b, k, D_v=2.0):
    model = iw.models.rosenzweig_macarthur(a, b, k).with_parameters(D_v=D_v)
    u = 1 / (k * (a - 1))
    return model.steady_state({"u": u, "v": (1 - u) * (1 + k * u) / k}), model.steady_state({"u": 1, "v": 0})


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ((1.3, 3, 8, 2), (0.310144, 0.564879, 0.092795, 32.35311)),
        ((1.3, 3, 8.2, 2), (0.387591, 0.570552, 0.151996, 19.76919)),
        ((1.3, 3, 8.8, 2), (0.546091, 0.585897, 0.374332, 8.04159)),
        ((1.3, 1.2, 9, 2), (0.585217, 0.933700, 0.206544, 14.57341)),
        ((1.3, 3, 8, 1), (0.253185, 0.399430, 0.090494, 22.10102)),
        ((1.8, 1.2, 4.5, 2), (0.608971, 1.323194, 0.148684, 20.23126)),
        ((1.8, 1.2, 4.5, 8), (1.054486, 2.646388, 0.222165, 41.07009)),
    ],
)
def test_speeds_and_widths_of_the_2014_paper(case, expected):
    coexistence, prey = states(*case)
    speed = iw.spreading(prey).speed
    region = iw.stabilised_region(coexistence, front_speed=speed)
    found = iw.spreading(coexistence).speed, speed, region.velocity, region.coefficient
    assert found == pytest.approx(expected, rel=1e-5)
    assert region.regime == "stabilised"


def test_limits_of_the_2014_paper():
    limits = iw.stabilisation_limits(*states(1.3, 3, 8), "k", (7, 10))
    assert (limits.onset, limits.outrun) == pytest.approx((23 / 3, 9.027302), rel=1e-6)
    assert limits.periodic is None
    limits = iw.stabilisation_limits(*states(1.3, 1.2, 8), "k", (7, 16))
    assert (limits.outrun, limits.periodic) == pytest.approx((14.546636, 11.101060), rel=1e-6)
    voles = iw.stabilisation_limits(*states(1.8, 1.2, 4.5, 8), "k", (4, 6))
    assert voles.periodic == pytest.approx(4.945596, rel=1e-6)


def test_the_two_upper_limits_meet():
    def gap(b):
        limits = iw.stabilisation_limits(*states(1.3, b, 9), "k", (10, 12))
        return limits.outrun - limits.periodic

    assert brentq(gap, 1.7, 1.8, xtol=1e-7) == pytest.approx(1.754854, rel=1e-5)


@pytest.mark.parametrize(
    ("b", "k", "regime", "width"),
    [(3, 7, "stable", math.inf), (3, 9.5, "outrun", 0), (1.2, 11.5, "point-to-periodic", None)],
)
def test_regimes(b, k, regime, width):
    coexistence, prey = states(1.3, b, k)
    region = iw.stabilised_region(coexistence, iw.spreading(prey).speed)
    assert region.regime == regime
    assert region.coefficient == width if width is not None else 0 < region.coefficient < math.inf


@pytest.mark.parametrize("speed", [2.0001, 2.5, 40])
def test_scalar_width_is_exact(speed, linear_state):
    region = iw.stabilised_region(linear_state([[0.5]], [2]), speed)
    root = math.sqrt(speed**2 - 4)
    assert (region.coefficient, region.velocity) == pytest.approx((speed + root, speed - root), rel=1e-8)


def test_without_dispersal_the_width_is_speed_over_growth(linear_state):
    assert iw.stabilised_region(linear_state([[0.5]], [0]), 3).coefficient == pytest.approx(6)


def test_width_is_the_closest_approach_of_the_rays():
    coexistence, prey = states(1.3, 1.2, 9)
    speed = iw.spreading(prey).speed

    def distance(frame):
        return (speed - frame) / iw.absolute_spectrum(coexistence, frame=frame).rightmost.real

    closest = minimize_scalar(distance, bounds=(0.1, 0.4), method="bounded", options={"xatol": 1e-4})
    assert iw.stabilised_region(coexistence, speed).coefficient == pytest.approx(closest.fun, rel=1e-6)


def test_travelling_wave_equations_have_imaginary_eigenvalues_at_the_hopf_speed():
    coexistence, _ = states(1.3, 1.2, 10)
    speed, inverse = iw.hopf_speed(coexistence), np.diag([1, 1 / 2])
    first_order = np.block(
        [[np.zeros((2, 2)), np.eye(2)], [-inverse @ coexistence.jacobian, -speed * inverse]]
    )
    nearest = min(np.linalg.eigvals(first_order), key=lambda value: abs(value.real))
    assert abs(nearest.real) < 1e-10 < abs(nearest.imag)
    assert iw.hopf_speed(states(1.3, 3, 7)[0]) == math.inf


def test_bad_arguments_are_named():
    coexistence, prey = states(1.3, 3, 8)
    for speed in (0, -1, math.nan, "fast"):
        with pytest.raises(iw.ModelError, match="front_speed"):
            iw.stabilised_region(coexistence, speed)
    with pytest.raises(iw.ModelError, match="steady state"):
        iw.stabilised_region(coexistence.model, 1)
    with pytest.raises(iw.ModelError, match="Did you mean 'k'"):
        iw.stabilisation_limits(coexistence, prey, "kk", (7, 9))
    with pytest.raises(iw.ModelError, match="within is empty"):
        iw.stabilisation_limits(coexistence, prey, "k", (8, 8))
    with pytest.raises(iw.ModelError, match="one model"):
        iw.stabilisation_limits(coexistence, states(1.3, 3, 9)[1], "k", (7, 9))
