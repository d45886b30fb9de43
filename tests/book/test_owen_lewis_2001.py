import pytest
from papermill import PapermillExecutionError

CHAPTER = "papers/owen-lewis-2001"


@pytest.mark.parametrize(
    "parameters, regime, speed",
    [
        ({"a": -1}, "unchanged", 0.2),
        ({"a": 0}, "slowed", 0.122290),
        ({"a": 0.45, "epsilon": 0.5}, "reversed", -0.381160),
    ],
)
def test_weak_and_strong_allee_effects_and_reversal(run_chapter, parameters, regime, speed):
    results = run_chapter(CHAPTER, **parameters)["results"]
    assert results["regime"] == regime
    assert results["coexistence_speed"] == pytest.approx(speed, rel=1e-5)
    assert results["simulated_speed"] == pytest.approx(speed, rel=0.02)
    assert results["stall_threshold"] == pytest.approx(0.420909, abs=1e-6)
    assert "lead over the predators shrinks" in run_chapter.prose


def test_predators_that_cannot_live_leave_no_coexistence_front(run_chapter):
    results = run_chapter(CHAPTER, delta=1.2)["results"]
    assert (results["regime"], results["coexistence_speed"]) == ("no coexistence", None)
    assert "no coexistence state" in run_chapter.prose


def test_predators_that_fall_behind_are_said_to(run_chapter):
    setting = {"growth": "logistic", "response": "II", "alpha": 0.5, "delta": 0.6}
    results = run_chapter(CHAPTER, gamma=0.3, epsilon=0.1, **setting)["results"]
    assert results["final_lead"] > 10
    assert "lead over the predators grows" in run_chapter.prose


def test_prey_that_retreat_alone_start_inside_the_domain(run_chapter):
    results = run_chapter(CHAPTER, a=0.565, delta=0.852, epsilon=0.434)["results"]
    assert results["regime"] == "no invasion"
    assert results["simulated_speed"] == pytest.approx(results["coexistence_speed"], rel=0.02)


def test_without_simulation_it_predicts_and_measures_nothing(run_chapter):
    results = run_chapter(CHAPTER, a=0.4, simulate=False)["results"]
    assert results["edge_distance"] == pytest.approx(1.178291, abs=1e-6)
    assert (results["simulated_speed"], results["final_lead"]) == (None, None)


@pytest.mark.parametrize(
    "formula, named", [("energy_behind", r"a_c, eq\. \(31\)"), ("edge_distance", r"b, eq\. \(33\)")]
)
def test_a_wrong_derivation_fails_the_notebook(run_chapter, formula, named):
    with pytest.raises(PapermillExecutionError, match=f"derivation of {named}"):
        run_chapter(CHAPTER, corrupt=(f"{formula} = ", f"{formula} = 1.05 * "), simulate=False)
