import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.optimize import brentq, minimize_scalar

import invasionwaves as iw


def coexistence(**settings):
    return iw.models.owen_lewis(**settings).steady_states()[-1]


def logistic_edge(alpha):
    state = coexistence(growth="logistic", response="II", alpha=alpha, delta=1 - alpha)
    return state, iw.edge_solution(state, slow="u")


def type_one_stall(delta):
    """Eqs. (30) and (31) are polynomial for type I, and give u₀ = 2(1 + a)/3."""

    def mismatch(a):
        g = -Polynomial.fromroots([a, 1])
        energy = (Polynomial([0, 1]) * g * g.deriv()).integ(lbnd=2 * (1 + a) / 3)
        return energy(delta) - delta * g(delta) ** 2 / 2

    return brentq(mismatch, 1.5 * delta - 1, min(0.5, 2 * delta - 1), xtol=1e-14)


@pytest.mark.parametrize("start", [-0.25, 0.3, 0.556])  # eq. (31) has a spurious root at the last
def test_the_published_stall_point_from_any_start(start):
    stall = iw.stall_point(coexistence(a=start), "a", slow="u")
    assert stall.value == pytest.approx(0.420909, abs=1e-6)
    assert stall.jump["u"] == pytest.approx(2 * (1 + stall.value) / 3)
    assert stall.state.model.parameters["a"] == stall.value


def test_type_one_in_any_units_and_order():
    random = np.random.default_rng(2)
    for delta in 0.6972, 0.85, 0.99:
        r, K, V = 10 ** random.uniform(-5, 5, 3)
        kinetics = {
            "moth": "3*r*moth*(plant/K - delta)",
            "plant": "r*plant*((1-plant/K)*(plant/K-a) - moth/V)",
        }
        model = iw.Model(
            kinetics, {"moth": 7, "plant": 0}, {"a": 0.3, "delta": delta, "r": r, "K": K, "V": V}
        )
        state = model.steady_state({"moth": V * (1 - delta) * (delta - 0.3), "plant": K * delta})
        stall = iw.stall_point(state, "a", slow="plant")
        assert stall.value == pytest.approx(type_one_stall(delta), abs=1e-8)
        assert stall.error < 1e-7


def test_a_narrow_window_far_from_the_start():
    stall = iw.stall_point(coexistence(response="III", n=3, alpha=10), "delta", slow="u")
    assert stall.value == pytest.approx(0.132714, abs=1e-6)


@pytest.mark.parametrize(
    "n, alpha, least",
    [
        (1, 1, 0.424151),
        (2, 1, 0.388886),
        (3, 1, 0.264890),
        (1, 10, 0.399013),
        (2, 10, 0.335896),
        (3, 10, 0.211348),
    ]
    + [(1, 1e9, 0.394248)],
)
def test_the_least_threshold_for_reversal(n, alpha, least):
    # It is where the state sits on the crest m of the nullcline, so a and δ both follow from m.
    h = "(alpha^{n}+1)*{u}^{n}/(alpha^{n}+{u}^{n})".format
    a = f"(m - 1/(1/(1-m) - 1/m + {n}*alpha^{n}/(m*(alpha^{n}+m^{n}))))"
    kinetics = {"u": f"u*(1-u)*(u-{a}) - v*{h(n=n, u='u')}", "v": f"v*({h(n=n, u='u')} - {h(n=n, u='m')})"}
    model = iw.Model(kinetics, {"u": 0, "v": 1}, {"m": 0.65, "alpha": alpha})
    m = iw.stall_point(model.steady_states()[-1], "m", slow="u").value
    found = m - 1 / (1 / (1 - m) - 1 / m + n * alpha**n / (m * (alpha**n + m**n)))
    assert found == pytest.approx(least, abs=1e-6)


def test_competitors_stall_where_b_is_a_squared():
    # Here u = max(0, 1 - av) has no jump, and ∫ v(1 - v - bu) dv = 0 gives b = a².
    model = iw.Model({"u": "u*(1-u-a*v)", "v": "v*(1-v-b*u)"}, {"u": 1e-3, "v": 1}, {"a": 1.7, "b": 2})
    assert iw.stall_point(model.steady_state({"u": 1, "v": 0}), "b", slow="u").value == pytest.approx(1.7**2)


def test_a_generalist_predator_stalls_the_full_front_nearby():
    kinetics = {"u": "u*(8*(1-u)*(u-a) - v)", "v": "v*(0.2 + 0.5*u - v)"}
    model = iw.Model(kinetics, {"u": 1e-6, "v": 1}, {"a": 0.2})
    stall = iw.stall_point(model.steady_state({"u": 0.9, "v": 0.65}), "a", slow="u")
    speeds = []
    for a in stall.value - 2e-4, stall.value + 2e-4:
        behind = stall.state.with_parameters(a=a)
        speeds.append(iw.front(behind, behind.model.steady_state({"u": 0, "v": 0.2})).speed)
    assert speeds[0] > 0 > speeds[1]


@pytest.mark.parametrize("a, distance", [(0.39, 0.976554), (0.40, 1.178291), (0.41, 1.527137)])
def test_edge_distances(a, distance):
    edge = iw.edge_solution(coexistence(a=a, gamma=4), slow="u")
    assert 2 * edge.distance == pytest.approx(distance, abs=1e-6)
    assert edge.boundary["v"] == pytest.approx(edge.jump["v"] / np.cosh(np.sqrt(4 * 0.76) * edge.distance))


def test_logistic_prey_keep_close_to_the_boundary():
    best = minimize_scalar(lambda alpha: -logistic_edge(alpha)[1].distance, (0.17, 0.177, 0.19), tol=1e-5)
    assert (best.x, -best.fun) == pytest.approx((0.177312, 0.118262), abs=1e-5)
    state, edge = logistic_edge(0.001)
    assert edge.boundary["v"] / state["v"] == pytest.approx(0.755046, abs=1e-6)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"a": 0.43}, "beyond the stall point"),
        ({"a": 0.1}, "holds a jump"),
        ({"growth": "logistic"}, "holds a jump"),
        ({"delta": 0.6}, "must be stable"),
        ({"d": 28}, "needs diffusion"),
    ],
)
def test_no_edge_solution(settings, message):
    with pytest.raises(iw.ModelError, match=message):
        iw.edge_solution(coexistence(**settings), slow="u")


def test_no_stall_point():
    three = iw.Model({name: f"{name}*(1-{name})" for name in "uvw"}, dict.fromkeys("uvw", 1), {"a": 1})
    for state, parameter, slow, message in [
        (coexistence(growth="logistic"), "delta", "u", "strong Allee"),
        (coexistence(), "gamma", "u", "another parameter"),
        (coexistence(), "alpha", "u", "Unknown parameter"),
        (coexistence(), "a", "w", "Unknown species"),
        (iw.models.owen_lewis().steady_states()[0], "a", "u", "must be present"),
        (three.steady_state(dict.fromkeys("uvw", 1)), "a", "u", "two species"),
    ]:
        with pytest.raises(iw.ModelError, match=message):
            iw.stall_point(state, parameter, slow=slow)


@pytest.mark.parametrize("alpha", [1e-5, 2e-5, 5e-5])
def test_a_neutral_state_is_not_refused_for_its_round_off(alpha):
    model = iw.models.owen_lewis(delta=1 - alpha, growth="logistic", response="II", alpha=alpha)
    state = model.steady_state({"u": 0.5, "v": 0.25})
    edge = iw.edge_solution(state, slow="u")
    assert edge.boundary["v"] / state["v"] == pytest.approx(0.75, abs=2e-3)
