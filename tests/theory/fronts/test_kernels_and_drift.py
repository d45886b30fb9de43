import numpy as np
import pytest

import invasionwaves as iw

CUBIC = "u*(1-u)*(u-a)"


def front_of(model, behind, ahead):
    return iw.front(*(model.steady_state(dict(zip(model.species, x, strict=True))) for x in (behind, ahead)))


def changed(model, **parts):
    return iw.Model(**model.as_dict() | parts)


@pytest.mark.parametrize("rate, speed", [("u*(1-u)*(u-0.25)", 0.164937), ("u*(1-u)*(1+8*u)", 1.351432)])
def test_bistable_and_pushed_fronts_with_a_gaussian_kernel(rate, speed):
    front = front_of(iw.Model({"u": rate}, {"u": "gaussian(1)"}), [1], [0])
    assert front.speed == pytest.approx(speed, abs=front.error + 5e-7)
    assert front.error < 5e-5
    assert not front.pulled


def test_a_pulled_front_with_a_laplace_kernel():
    front = front_of(iw.Model({"u": "u*(1-u)"}, {"u": "laplace(1)"}), [1], [0])
    assert (front.speed, front.pulled) == (pytest.approx(1.5 * np.sqrt(3)), True)
    assert (np.diff(front["u"]) < 1e-9).all()


def test_a_narrow_typed_kernel_acts_as_diffusion():
    # With slow kinetics the front is far wider than the kernel, whose D is half its variance, 1/6.
    model = iw.Model({"u": f"1e-6*{CUBIC}"}, {"u": "kernel(1, -1, 1)"}, {"a": 0.3})
    front = front_of(model, [1], [0])
    assert front.speed == pytest.approx(0.2 * np.sqrt(2e-6 / 6), rel=1e-5)
    assert 1e6 * front.eigenvalues == pytest.approx([0, -0.315], abs=1e-4)


@pytest.mark.parametrize("rate", ["u*(1-u)*(u-0.3)", "u*(1-u)*(0.1+3*u)"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_one_sided_kernel_is_a_stage_that_drifts(rate, side):
    # In the frame of the front, (v - c) p' = u - p makes p the convolution of u with exp(-s/(v - c)).
    stages = iw.Model({"u": f"p - u + {rate}", "p": "u - p"}, {"u": 0, "p": 0}, drift={"p": 2 * side})
    states = [(1, 1), (0, 0)][::side]
    drifting = front_of(stages, *states)
    support = "0, inf" if side == 1 else "-inf, 0"
    width = 2 - abs(drifting.speed)
    jumping = iw.Model({"u": rate}, {"u": f"kernel(exp(-abs(s)/w), {support})"}, {"w": width})
    front = front_of(jumping, *(state[:1] for state in states))
    assert front.speed == pytest.approx(drifting.speed, abs=front.error + 3 * drifting.error)
    assert front.error + drifting.error < 1e-4


def test_short_jumps_beside_diffusion_move_as_in_a_simulation():
    model = changed(iw.models.owen_lewis(a=0.2), dispersal={"u": "laplace(sqrt(epsilon))", "v": 1})
    empty, *_, both = model.steady_states()
    initial = {name: lambda x, name=name: both[name] * (x < 12) for name in both}
    run = iw.simulate(model, initial, length=24, duration=80, dx=0.01)
    assert iw.front(both, empty).speed == pytest.approx(iw.measure_front(run, "u").speed, rel=3e-3)


def test_strong_kinetics_pin_a_kernel_front_at_a_jump():
    # u - F(u) is not monotone, so a standing front may jump, over a range of a around 1/2.
    model = iw.Model({"u": f"20*{CUBIC}"}, {"u": "laplace(1)"}, {"a": 0.45})
    front = front_of(model, [1], [0])
    assert front.speed == 0
    assert np.ptp(front["u"][np.abs(front.x) < 0.01]) > 0.8
    assert front_of(model.with_parameters(a=0.1), [1], [0]).speed > 0.1


@pytest.mark.filterwarnings("ignore:.*will not last")
def test_a_common_drift_only_shifts_the_speed():
    random = np.random.default_rng(5)
    cases = [
        (iw.Model({"u": CUBIC}, {"u": 1}, {"a": -1}), [1], [0]),
        (iw.Model({"u": CUBIC}, {"u": 1}, {"a": -0.3}), [0], [1]),
        (iw.Model({"u": CUBIC}, {"u": "laplace(1)"}, {"a": 0.3}), [1], [0]),
        (iw.Model({"u": "u*(1-u-2*v)", "v": "v*(1-v-3*u)"}, {"u": 1, "v": 0}), (1, 0), (0, 1)),
        (iw.models.rosenzweig_macarthur(), (0.4, 0.3), (1, 0)),
    ]
    for model, behind, ahead in cases:
        velocity = 3 * random.normal()
        still, carried = (front_of(each, behind, ahead) for each in (model, changed(model, drift=velocity)))
        assert carried.speed == pytest.approx(still.speed + velocity, abs=1e-9)
        assert carried.pulled == still.pulled
        assert carried.profile == pytest.approx(still.profile, abs=1e-7)


@pytest.mark.parametrize("velocity", [-3.0, 0.7])
def test_a_passenger_with_its_own_drift_leaves_the_speed_alone(velocity):
    for a, speed in (-1, 2), (0.2, 0.3 * np.sqrt(2)):
        model = iw.Model(
            {"u": CUBIC, "w": "u - w"}, {"u": 1, "w": 0}, {"a": a}, drift={"u": velocity, "w": 1}
        )
        front = front_of(model, (1, 1), (0, 0))
        assert front.speed == pytest.approx(speed + velocity, abs=1e-6)
        slope = np.gradient(front["w"], front.x)
        assert (1 - front.speed) * slope == pytest.approx(front["u"] - front["w"], abs=1e-3)


def test_the_routines_that_cannot_take_drift_refuse_it():
    empty, _, prey, both = changed(iw.models.owen_lewis(), drift=0.1).steady_states()
    for refused in [
        lambda: iw.stall_point(both, "a", slow="u"),
        lambda: iw.edge_solution(both, slow="u"),
        lambda: iw.pinning_threshold(both, empty, "a"),
        lambda: iw.pinning_bound(prey),
    ]:
        with pytest.raises(iw.ModelError, match="drift"):
            refused()
