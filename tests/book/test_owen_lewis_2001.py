import pytest

CHAPTER = "papers/owen-lewis-2001"


@pytest.mark.parametrize(
    "parameters, regime, speed",
    [
        ({"a": -1}, "unchanged", 0.2),
        ({"a": 0}, "slowed", 0.122290),
        ({"a": 0.2}, "slowed", 0.0795038),
        ({"a": 0.45, "epsilon": 0.5}, "reversed", -0.381160),
    ],
)
def test_weak_and_strong_allee_effects_and_reversal(run_chapter, parameters, regime, speed):
    results = run_chapter(CHAPTER, **parameters)["results"]
    assert results["regime"] == regime
    assert results["coexistence_speed"] == pytest.approx(speed, rel=1e-5)
    assert results["simulated_speed"] == pytest.approx(speed, rel=0.02)
    assert results["stall_threshold"] == pytest.approx(0.420909, abs=1e-6)


def test_predators_that_cannot_live_leave_no_coexistence_front(run_chapter):
    results = run_chapter(CHAPTER, delta=1.2)["results"]
    assert (results["regime"], results["coexistence_speed"]) == ("no coexistence", None)
    assert "no coexistence state" in run_chapter.prose
