"""The frequency of an oscillating front, against long simulations in a fixed frame."""

import pytest
from pytest import approx

import invasionwaves as iw


def invading(state):
    return state, state.model.steady_state({"u": 1, "v": 0})


@pytest.mark.parametrize("drift", [0, -2])
def test_the_pacemaker_of_the_2019_papers_figure_3(drift):
    model = iw.Model(**iw.models.leslie_may().as_dict() | {"drift": drift})
    wake = iw.paced_wake(model.steady_state({"p": 0.37, "h": 0.37}), model.steady_state({"p": 0, "h": 1}))
    assert (wake.cause, wake.frequency) == ("pacemaker", approx(0.1473, abs=1e-4))
    assert wake.layers[0].wavelength == approx(71.4, rel=3e-3)
    assert "short run" in wake.notes[0]


@pytest.mark.parametrize("drift", [0.05, -0.05])
def test_a_resident_that_drifts_past_the_invader(drift):
    model = iw.Model(**iw.models.leslie_may().as_dict() | {"drift": {"h": drift}})
    wake = iw.paced_wake(model.steady_states()[-1], model.steady_state({"p": 0, "h": 1}))
    run = iw.simulate(model, {"p": "0.3*(x < 5)", "h": 1}, length=1500, duration=3000, boundary="open")
    assert wake.cause == "pacemaker"
    assert wake.layers[0].wavelength == approx(iw.measure_wave(run, "p").wavelength, rel=0.02)


def test_a_triggered_wave_is_corrected(predator_prey):
    wake = iw.paced_wake(*invading(predator_prey(2, 6, 4)))
    assert (wake.cause, wake.layers[0].cause) == ("triggered", "triggered")
    assert (wake.frequency, wake.layers[0].wavelength) == approx((0.1615, 81.7), rel=3e-3)


def test_a_doubled_period_is_found_whole(predator_prey):
    pace = iw.pacemaker_frequency(*invading(predator_prey(1.3, 3, 9.5, 1, 2)))
    assert pace.frequency == approx(0.095, abs=5e-4)
    assert pace.error < 1e-3


def test_fronts_that_are_no_pacemakers(predator_prey):
    behind, ahead = invading(predator_prey(2, 2, 3.25))
    with pytest.raises(iw.ModelError, match="keeps its shape"):
        iw.pacemaker_frequency(behind, ahead)
    with pytest.raises(iw.ConvergenceError, match="front_speed"):
        iw.pacemaker_frequency(behind, ahead, front_speed=0.9)
    with pytest.raises(iw.ModelError, match="does not advance"):
        iw.pacemaker_frequency(behind, ahead, front_speed=-1)
    with pytest.raises(iw.ModelError, match="two different states"):
        iw.pacemaker_frequency(behind, behind)
