import math
from itertools import islice

import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.theory.search import Branch, coarse_ladders, fine_ladders, nearest_zero, zeros


def test_zeros_of_every_component_come_nearest_first():
    found = zeros(lambda p: np.array([math.sin(p), p - 3]), 2.0, fine_ladders(2.0))
    assert list(islice(found, 4)) == pytest.approx([3, math.pi, 0, 2 * math.pi], abs=1e-8)


def test_anticipation_finds_a_window_that_the_ladder_steps_over():
    def window(p):
        return (p - 10) * (10.1 - p)

    assert next(zeros(window, 1.0, fine_ladders(1.0)), None) is None
    assert list(zeros(window, 1.0, fine_ladders(1.0), anticipate=True)) == pytest.approx([10, 10.1])


@pytest.mark.parametrize("zero", [1.999, 5.001])
def test_a_zero_beside_an_undefined_region_is_found(zero):
    def function(p):
        if 2 < p < 5:
            raise iw.ModelError("undefined")
        return p - zero

    assert nearest_zero(function, 1.0, lambda _: True) == pytest.approx(zero)
    with pytest.raises(iw.ModelError):
        list(zeros(function, 1.0, coarse_ladders(1.0), gaps=False))


def test_a_pole_that_is_not_confirmed_is_passed_over():
    assert nearest_zero(math.tan, 1.7, lambda p: abs(math.tan(p)) < 1e-6) == pytest.approx(math.pi)
    assert nearest_zero(math.atan, 1.0, lambda _: False) is None


def test_a_branch_ends_at_its_fold():
    branch = Branch(iw.Model({"u": "a - u^2"}, 1, {"a": 1}).steady_state({"u": 1}), "a")
    assert [branch.at(a)["u"] for a in (9, 0.25, 4)] == pytest.approx([3, 0.5, 2])
    assert [state["u"] for state in branch.path_to(9)] == pytest.approx([1, 2, 3])
    for beyond in (-1, -2):
        with pytest.raises(iw.ConvergenceError, match="ends near"):
            branch.at(beyond)


@pytest.mark.parametrize("q", [0.5, 0.7])
def test_a_hopf_point_in_a_dependent_parameter_and_in_the_one_that_it_follows(q):
    kinetics = {"u": "(mu - 1)*u - w - u*(u^2 + w^2)", "w": "u + (mu - 1)*w - w*(u^2 + w^2)"}
    state = iw.SteadyState(iw.Model(kinetics, 1, {"mu": "2*q", "q": q}), (0.0, 0.0))
    for name, expected in (("q", (0.5, 2)), ("mu", (1, 1))):
        point = iw.hopf(state, name)
        assert (point.value, point.growth_slope) == pytest.approx(expected)
