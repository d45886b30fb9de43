"""The worked case of the chapter on what predators leave behind."""

import pytest
from pytest import approx

CHAPTER = "beyond/predator-wake"


def test_a_pacemaker_is_predicted_and_simulated(run_chapter):
    found = run_chapter(CHAPTER, b=7, k=4.75)["results"]
    assert (found["cause"], found["layers"][0], found["simulated_layers"][0]) == (
        "pacemaker",
        "waves",
        "waves",
    )
    assert found["wavelength"] == approx(found["simulated_wavelength"], rel=0.005)


@pytest.mark.parametrize(
    "parameters, cause, words",
    [({"k": 0.5}, None, "do not invade"), ({"b": 3, "k": 6}, "locked", "waves 18.4 long")],
)
def test_theory_alone(run_chapter, parameters, cause, words):
    found = run_chapter(CHAPTER, simulate=False, **parameters)["results"]
    assert (found["cause"], found["simulated_wavelength"]) == (cause, None)
    assert words in run_chapter.prose


def test_a_slip_in_the_derivation_fails_the_chapter(run_chapter):
    with pytest.raises(Exception, match=r"The derivation of \$V"):
        run_chapter(CHAPTER, corrupt=("+ nu**2 +", "+ 1.05 * nu**2 +"), simulate=False)
