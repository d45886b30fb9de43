"""Drift in the normal forms: a shared one only moves the frame, and an unequal one is never ignored."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import invasionwaves as iw

pytestmark = pytest.mark.filterwarnings("error")
LESLIE_MAY = iw.models.leslie_may(0.72, 0.06, 0.108)
PREDATOR_PREY = iw.models.rosenzweig_macarthur(2, 3, 3.2)


def coexistence(model, drift, dispersal=None, **parameters):
    changes = {"drift": drift, "parameters": dict(model.parameters) | parameters}
    if dispersal is not None:
        changes["dispersal"] = dispersal
    return iw.Model(**model.as_dict() | changes).steady_state(near=dict.fromkeys(model.species, 0.35))


@pytest.mark.parametrize("seed", range(5))
def test_a_common_drift_only_shifts_the_frame(seed):
    rng = np.random.default_rng(seed)
    velocity, delta = rng.uniform(-30, 30), rng.uniform(0.3, 3)
    dispersal = {"p": rng.choice(["1", "laplace(0.7)", "gaussian(2)"]).item(), "h": "delta"}
    still, carried = (iw.hopf(coexistence(LESLIE_MAY, v, dispersal, delta=delta), "c") for v in (0, velocity))
    assert (still.drift, carried.drift, carried.tilt) == approx((0, velocity, 0), abs=1e-11)
    for name in ("value", "frequency", "alpha", "beta", "time_scale", "length_scale", "amplitude_scale"):
        assert getattr(carried, name) == approx(getattr(still, name), rel=1e-10)


@pytest.mark.parametrize("dispersal", [1, "laplace(0.5)", "kernel(1, -1, 2)"])
def test_a_common_drift_adds_to_the_speed_of_a_lambda_omega_front(dispersal):
    kinetics = {"lambda_0": 0.5, "lambda_1": 1, "omega_1": -2}
    model = iw.models.lambda_omega(**kinetics, dispersal=dict.fromkeys("uv", dispersal))
    origin = iw.Model(**model.as_dict() | {"drift": -0.3}).steady_state(near={"u": 0, "v": 0})
    carried = iw.lambda_omega_wave(dispersal, **kinetics, drift=-0.3)
    assert carried.front_speed == approx(iw.spreading(origin).speed)
    assert carried.wavenumber == iw.lambda_omega_wave(dispersal, **kinetics).wavenumber


def test_unequal_drift_disperses_the_cycles_of_rosenzweig_and_macarthur():
    """With zeros on the Jacobian's diagonal, λ = -v̄ν + i√(ω² - (Δv ν/2)²) + Dν²."""
    state = coexistence(PREDATOR_PREY, {"u": "v_u", "v": -0.2}, {"u": 1, "v": 1}, v_u=0.8)
    point, closed = iw.hopf(state, "k"), iw.hopf(state, "k", symbolic=True)
    assert (point.drift, point.tilt, point.beta) == approx((0.3, 0, -1 / (8 * point.frequency)), abs=1e-12)
    assert point.alpha == approx(1.031197, abs=5e-7)
    at = {state.model.symbols[name]: value for name, value in state.model.parameters.items()}
    assert [float(sp.S(x).xreplace(at)) for x in (closed.drift, closed.beta)] == approx([0.3, point.beta])


def test_with_unequal_drift_the_normal_form_gives_the_full_models_speed():
    state = coexistence(PREDATOR_PREY, {"u": 0.8, "v": -0.2}, {"u": 1, "v": 2}, k=3.0001)
    point = iw.hopf(state, "k")
    relative = iw.cgle_wave(point.alpha, point.beta).front_speed * point.length_scale / point.time_scale
    assert iw.spreading(state).speed - point.drift == approx(relative, rel=5e-3)


def test_it_says_when_unequal_drift_makes_waves_before_the_cycle():
    with pytest.warns(iw.ModelWarning, match="drift unequally.*does not hold"):
        point = iw.hopf(coexistence(LESLIE_MAY, {"p": 0.5, "h": 0.1}), "c")
    assert (point.drift, point.tilt) == approx((0.3, -0.4 * point.value / (2 * point.frequency)))
    drift = np.diag(point.state.model.velocities)
    growth = np.linalg.eigvals(point.state.jacobian - 1e-6j * drift)
    assert max(growth, key=np.imag).real == approx(-1e-6 * point.tilt, rel=1e-4)


def test_a_closed_form_keeps_the_drift_beside_a_typed_kernel():
    state = coexistence(PREDATOR_PREY, 0.25, dict.fromkeys("uv", "kernel(1, -1, 2)"))
    assert float(iw.hopf(state, "k", symbolic=True).drift) == approx(0.75)
