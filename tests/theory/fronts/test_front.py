import pickle

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

import invasionwaves as iw


def between(model, behind, ahead):
    return [model.steady_state(dict(zip(model.species, each, strict=True))) for each in (behind, ahead)]


def cubic(a):
    return iw.Model({"u": "u*(1-u)*(u-a)"}, {"u": 1}, {"a": a})


def cubic_speed(a):
    """Hadeler & Rothe (1975)."""
    return 2 * np.sqrt(-a) if a < -0.5 else np.sqrt(2) * (0.5 - a)


def competition(a, b, D=1.0, r=1.0):
    kinetics = {"u": "u*(1-u-a*v)", "v": "r*v*(1-v-b*u)"}
    return iw.Model(kinetics, {"u": 1, "v": D}, {"a": a, "b": b, "r": r})


def coexistence_front(**settings):
    states = iw.models.owen_lewis(**settings).steady_states()
    return iw.front(states[-1], states[0])


@pytest.mark.parametrize("a", [-3, -0.51, -0.499, -0.4, -1e-6, 0, 0.2, 0.5, 0.9])
def test_the_cubic_has_its_exact_speed_within_the_error(a):
    front = iw.front(*between(cubic(a), [1], [0]))
    assert abs(front.speed - cubic_speed(a)) <= front.error + 1e-14
    assert front.error < 1e-5
    assert front.pulled is (a < -0.5)


@pytest.mark.parametrize("a", [-0.3, 0.3])
def test_the_cubic_has_its_exact_profile(a):
    front = iw.front(*between(cubic(a), [1], [0]))
    x = front.x - np.interp(-0.5, -front["u"], front.x)
    assert front["u"] == pytest.approx((1 - np.tanh(x / np.sqrt(8))) / 2, abs=1e-5)


def test_a_pulled_profile_solves_its_equation():
    front = iw.front(*between(iw.Model({"u": "u*(1-u)"}, {"u": 1}), [1], [0]))
    u, spline = front["u"], make_interp_spline(front.x, front["u"], k=5)
    assert np.abs(spline(front.x, 2) + 2 * spline(front.x, 1) + u * (1 - u)).max() < 2e-5


@pytest.mark.parametrize(
    "settings, speed, pulled",
    [
        ({"a": -1}, 0.2, True),
        ({"a": -0.25}, 0.16, True),
        ({"a": 0}, 0.122290, False),
        ({"a": 0.2}, 0.0795038, False),
        ({"a": 0.3}, 0.0490458, False),
        ({"a": 0.45}, -0.0170098, False),
        ({"a": 0.45, "epsilon": 0.5}, -0.381160, False),
        ({"response": "III", "n": 3, "alpha": 10, "delta": 0.13}, -0.00180733, False),
        ({"response": "III", "n": 3, "alpha": 10, "delta": 0.14}, 0.00206696, False),
        (
            {"growth": "logistic", "response": "II", "alpha": 0.2, "delta": 0.9, "epsilon": 1e-3},
            0.0632456,
            True,
        ),
        ({"a": -0.25, "epsilon": 1e-6}, 0.0016, True),
    ],
)
def test_owen_and_lewis_speeds(settings, speed, pulled):
    front = coexistence_front(**settings)
    assert front.speed == pytest.approx(speed, rel=1e-5)
    assert front.pulled is pulled


def test_the_speed_passes_through_zero_and_pushing_begins():
    assert coexistence_front(a=0.41771).speed > 0 > coexistence_front(a=0.41772).speed
    assert [coexistence_front(a=a).pulled for a in (-0.22, -0.21)] == [True, False]


def test_absent_predators_stay_absent_and_present_ones_are_pulled():
    empty, _, prey, both = iw.models.owen_lewis().steady_states()
    alone = iw.front(prey, empty)
    assert alone.speed == pytest.approx(0.0808122, rel=1e-5)
    assert not alone["v"].any()
    assert iw.front(both, prey).speed == pytest.approx(2 * np.sqrt(0.24))


@pytest.mark.parametrize("a, b", [(2, 3), (0.5, 1.5), (0.9, 5)])
def test_swapping_the_states_mirrors_the_front(a, b):
    behind, ahead = between(competition(a, b), (1, 0), (0, 1))
    one, other = iw.front(behind, ahead), iw.front(ahead, behind)
    assert other.speed == pytest.approx(-one.speed, abs=1e-6)
    assert (other.behind, other.pulled) == (ahead, one.pulled)
    assert other.profile[:, [0, -1]] == pytest.approx(one.profile[:, [-1, 0]], abs=1e-6)
    assert (np.diff(other.x) > 0).all()


@pytest.mark.parametrize("a, D", [(1.2, 2), (1.8, 0.5), (2.2, 1), (0.9, 3)])
def test_an_exact_front_of_competitors(a, D):
    # Substitution shows that u = s², v = 1 - s with s = 1/(1 + exp(x/√6)) is a front for these r and b.
    speed = (5 - 3 * a) / np.sqrt(6)
    r = D / 6 - speed / np.sqrt(6)
    front = iw.front(*between(competition(a, D / (3 * r), D, r), (1, 0), (0, 1)))
    assert front.speed == pytest.approx(speed, abs=1e-6)
    assert front["u"] == pytest.approx((1 - front["v"]) ** 2, abs=1e-5)


def test_any_units_and_order_of_species():
    random = np.random.default_rng(4)
    for _ in range(5):
        a, (r, K, D, size) = random.uniform(-1, 0.9), 10 ** random.uniform(-6, 6, 4)
        kinetics = {"seeds": "r*(size*N - seeds)", "N": "r*N*(1-N/K)*(N/K-a)", "spores": "r*(seeds - spores)"}
        parameters = {"a": a, "r": r, "K": K, "D": D, "size": size}
        model = iw.Model(kinetics, {"seeds": 0, "N": "D", "spores": "30*D"}, parameters)
        front = iw.front(*between(model, (size * K, K, size * K), (0, 0, 0)))
        assert front.speed == pytest.approx(np.sqrt(r * D) * cubic_speed(a), rel=1e-5)


@pytest.mark.parametrize(
    "kinetics, behind, ahead, speed",
    [
        ({"u": "u*(1-u)*(u-0.1)"}, [1], [0.1], 1.1 / np.sqrt(2)),  # pushed into a state that is not 0
        ({"u": "u*(1-u)^3"}, [1], [0], 2),  # an algebraic wake
        ({"u": "u*(1-u)/(1+1000*u)"}, [1], [0], 2),  # a wake far wider than the edge
        ({"a": "-a*b^2", "b": "a*b^2"}, [0, 1], [1, 0], np.sqrt(0.5)),  # a continuum of states
        ({"u": "u*(1-u-v/2)", "v": "v*(1-v-u/2)"}, [2 / 3, 2 / 3], [0, 0], 2),  # two edges alike
        ({"w": "u*(1-u)-w", "u": "u*(1-u)*(u-0.2)"}, [0, 1], [0, 0], 0.3 * np.sqrt(2)),  # w only in between
    ],
)
def test_awkward_fronts(kinetics, behind, ahead, speed):
    model = iw.Model(kinetics, dict.fromkeys(kinetics, 1))
    assert iw.front(*between(model, behind, ahead)).speed == pytest.approx(speed, rel=1e-6)


def test_a_far_ranging_competitor_lengthens_the_edge():
    front = iw.front(*between(competition(0.265, 1.429, D=86, r=0.032), (1, 0), (0, 1)))
    assert 2 * np.sqrt(1 - 0.265) < front.speed < 2
    assert front.error < 1e-5


@pytest.mark.parametrize("a, b, D", [(2, 3, 0), (0.9, 5, 1)])
def test_competitors_move_as_in_a_simulation(a, b, D):
    model = competition(a, b, D)
    run = iw.simulate(model, {"u": lambda x: x < 20, "v": lambda x: x >= 20}, length=140, duration=90, dx=0.1)
    speed = iw.front(*between(model, (1, 0), (0, 1))).speed
    assert iw.measure_front(run, "u").speed == pytest.approx(speed, rel=3e-3)


@pytest.mark.parametrize("a", [0.3, 0.45])
def test_the_simulator_agrees_on_its_default_grid_and_warns_on_a_coarse_one(a):
    model = iw.models.owen_lewis(a=a)
    state = model.steady_states()[-1]
    initial = {name: lambda x, name=name: state[name] * (x < 20) for name in state}
    run = iw.simulate(model, initial, length=40, duration=150)
    assert iw.measure_front(run, "u").speed == pytest.approx(coexistence_front(a=a).speed, rel=0.02)
    with pytest.warns(iw.ModelWarning, match="too coarse"):
        iw.simulate(model, initial, length=40, duration=1, dx=0.1)


def test_an_unstable_wake_is_a_warning():
    _, prey, both = iw.models.rosenzweig_macarthur().steady_states()
    with pytest.warns(iw.ModelWarning, match="will not last"):
        assert iw.front(both, prey).speed == pytest.approx(0.570552, rel=1e-5)


def test_a_front_that_splits_is_an_error():
    with pytest.raises(iw.ConvergenceError, match="splits in two around the state u = 1, v = 0"):
        coexistence_front(a=-1, epsilon=1)  # the prey outrun the predators


def test_bad_input():
    one, zero = between(cubic(0.3), [1], [0])
    for states, message in [
        ((one, one), "different states"),
        ((one, zero.with_parameters(a=0.2)), "one model"),
        ((one, {"u": 0}), "steady state"),
        (between(iw.models.owen_lewis(d=28), (1, 0), (0, 0)), "pinning_threshold"),
        (between(iw.models.owen_lewis(epsilon=0), (1, 0), (0, 0)), "disperses"),
        (between(iw.models.owen_lewis(a=-1, epsilon=0), (0.76, 0.4), (0, 0)), "does not disperse"),
    ]:
        with pytest.raises(iw.ModelError, match=message):
            iw.front(*states)


def test_a_front_pickles():
    front = iw.front(*between(cubic(0.3), [1], [0]))
    assert (pickle.loads(pickle.dumps(front))["u"] == front["u"]).all()
