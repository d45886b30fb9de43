import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import invasionwaves as iw


def states(**settings):
    empty, _, prey, both = iw.models.owen_lewis(**settings).steady_states()
    return empty, prey, both


@pytest.mark.parametrize("d", [2, 28])
def test_the_published_thresholds(d):
    empty, prey, both = states(d=d)
    alone, together = (iw.pinning_threshold(state, empty, "d") for state in (prey, both))
    assert (alone.value, together.value) == pytest.approx((23.37998, 37.66279), abs=1e-4)
    assert (alone.pinned, together.pinned) == (d < 23, True)
    assert alone.advances and together.advances and together.error < 1e-4


def test_the_cubic_is_pinned_symmetrically_about_a_half():
    model = iw.Model({"u": "u*(1-u)*(u-a)"}, {"u": "lattice(0.05)"}, {"a": 0.1})
    zero, _, one = model.steady_states()
    low = iw.pinning_threshold(one, zero, "a")
    high = iw.pinning_threshold(one.with_parameters(a=0.6), zero.with_parameters(a=0.6), "a")
    assert low.value + high.value == pytest.approx(1, abs=1e-7)
    assert (low.advances, low.pinned, high.advances, high.pinned) == (True, False, False, True)


@pytest.mark.parametrize("a, d", [(0.1, 2), (0.49, 100)])
def test_a_simulated_front_moves_only_beyond_the_threshold(a, d):
    empty, _, both = states(a=a, d=d)
    threshold = iw.pinning_threshold(both, empty, "d")
    initial = {name: lambda x, name=name: both[name] * (x < 150) for name in both}
    moves = []
    for factor in 0.97, 1.05:
        model = both.model.with_parameters(d=factor * threshold.value)
        occupied = (iw.simulate(model, initial, length=300, duration=400)["u"] > 0.4).sum(axis=1)
        moves.append(np.sign(occupied[-1] - occupied[50]))
    assert moves == [0, 1 if threshold.advances else -1]


def test_the_bound_of_proposition_one():
    assert iw.pinning_bound(states(d=28)[1]) == pytest.approx(0.182307, abs=1e-6)
    assert iw.pinning_bound(iw.models.owen_lewis(a=-0.3).steady_states()[1]) == 0
    # As a → 0 the trough of u(1 - u)(u - a) is a²/4 deep.
    scaled = iw.Model({"N": "5*N*(1-N/1000)*(N/1000-0.0001)"}, {"N": "lattice(1)"})
    assert iw.pinning_bound(scaled.steady_state({"N": 1000})) == pytest.approx(5e-8 / 4, rel=1e-3)


@pytest.mark.parametrize("d", [0.1, 28])
def test_spreading_on_a_lattice_follows_eq_36(d):
    empty, prey, _ = iw.models.owen_lewis(a=-1, d=d).steady_states()
    for state, growth, coupling in (empty, 1, 0.01 * d), (prey, 0.24, d):
        least = minimize_scalar(
            lambda s, f, D: (f + 2 * D * (np.cosh(s) - 1)) / s, bounds=(1e-3, 20), args=(growth, coupling)
        )
        assert iw.spreading(state).speed == pytest.approx(least.fun, rel=1e-8)


def test_bad_input():
    empty, prey, both = iw.models.owen_lewis(a=-1, d=28).steady_states()
    with pytest.raises(iw.ModelError, match="stable states"):
        iw.pinning_threshold(both, empty, "d")
    with pytest.raises(iw.ModelError, match="one species"):
        iw.pinning_bound(both)
    empty, prey, _ = states()
    with pytest.raises(iw.ModelError, match="needs lattice"):
        iw.pinning_threshold(prey, empty, "a")
    empty, prey, _ = states(d=28)
    with pytest.raises(iw.ModelError, match="moving at every value"):
        iw.pinning_threshold(prey, empty, "delta")
