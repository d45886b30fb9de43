"""Spreading speeds and the normal form when species jump."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import invasionwaves as iw

# Each operator's action on exp(-ηx), and half of its second moment.
OPERATORS = {
    "0": (lambda eta: 0 * eta, 0),
    "0.3": (lambda eta: 0.3 * eta**2, 0.3),
    "laplace(1)": (lambda eta: eta**2 / (1 - eta**2), 1),
    "gaussian(2)": (lambda eta: np.expm1(eta**2), 1),
    "kernel(1, -3, 3)": (lambda eta: np.sinh(3 * eta) / (3 * eta) - 1, 1.5),
    "kernel(exp(-s), 0, inf)": (lambda eta: eta / (1 - eta), 1),
    "kernel(exp(-(s + 1)^2))": (lambda eta: np.expm1(eta**2 / 4 - eta), 0.75),
}
PAIRS = [
    ("laplace(1)", "gaussian(2)"),
    ("0.3", "laplace(1)"),
    ("kernel(1, -3, 3)", "0.3"),
    ("0", "laplace(1)"),
]


def slowest(growth, *entries):
    top = 0.999 if {"laplace(1)", "kernel(exp(-s), 0, inf)"} & {*entries} else 6
    options = {"xatol": 1e-10}
    return minimize_scalar(lambda eta: growth(eta) / eta, bounds=(1e-3, top), options=options).fun


def coexistence(prey, predators, k=3.5):
    return iw.models.rosenzweig_macarthur(2, 3, k, dispersal={"u": prey, "v": predators}).steady_states()[-1]


@pytest.mark.parametrize("rate", [0.01, 0.5, 20])
@pytest.mark.parametrize("entry", list(OPERATORS)[2:])
def test_one_species_spreads_at_the_least_speed(linear_state, entry, rate):
    expected = slowest(lambda eta: rate + OPERATORS[entry][0](eta), entry)
    assert iw.spreading(linear_state([[rate]], [entry])).speed == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("pair", [*PAIRS, ("kernel(exp(-s), 0, inf)", "gaussian(2)")])
def test_a_cooperative_pair_spreads_at_the_least_speed_of_its_perron_root(linear_state, pair):
    jacobian = np.array([[-0.4, 1.0], [0.5, -0.2]])

    def growth(eta):
        return np.linalg.eigvals(jacobian + np.diag([OPERATORS[each][0](eta) for each in pair])).max()

    assert iw.spreading(linear_state(jacobian, pair)).speed == pytest.approx(slowest(growth, *pair), rel=1e-9)


@pytest.mark.parametrize("pair", PAIRS)
def test_predators_invade_prey_at_their_own_speed(pair):
    prey_only = coexistence(*pair).model.steady_state({"u": 1, "v": 0})
    expected = slowest(lambda eta: 3.5 / 13.5 - 1 / 6 + OPERATORS[pair[1]][0](eta), pair[1])
    assert iw.spreading(prey_only).speed == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("pair", PAIRS)
def test_near_the_hopf_point_only_the_second_moments_matter(pair):
    states = coexistence(*pair, k=3.001), coexistence(*(OPERATORS[each][1] for each in pair), k=3.001)
    jumping, diffusing = (iw.hopf(state, "k") for state in states)
    for name in ("value", "alpha", "beta", "diffusivity", "drift"):
        assert getattr(jumping, name) == pytest.approx(getattr(diffusing, name), abs=1e-10)
    speed = 2 * np.sqrt(jumping.growth_rate * jumping.diffusivity * (1 + jumping.beta**2))
    assert iw.spreading(states[0]).speed == pytest.approx(speed, rel=1e-3)


def test_a_biased_kernel_carries_the_oscillation_at_its_mean_jump():
    point = iw.hopf(coexistence(*["kernel(exp(-(s + 1)^2))"] * 2), "k")
    assert (point.drift, point.diffusivity, point.beta) == pytest.approx((-1, 0.75, 0), abs=1e-10)
