import papermill
import pytest

CHAPTER = "papers/dagbovie-sherratt-2014"


def test_a_stabilised_region(run_chapter):
    record = run_chapter(CHAPTER, k="8.5")
    found = record["results"]
    assert record["parameters"]["k"] == 8.5
    assert 8.04159 < found["width_coefficient"] < 19.76919  # its values at k = 8.8 and 8.2
    assert found["simulated_speed"] == pytest.approx(found["invasion_speed"], rel=0.005)
    assert found["simulated_width"] / found["width_coefficient"] == pytest.approx(33, rel=0.1)


def test_a_predicted_region_that_the_run_lacks_is_not_described(run_chapter):
    found = run_chapter(CHAPTER, b=1.2, k=10.7)["results"]
    assert (found["regime"], found["simulated_width"]) == ("stabilised", 0)
    assert "No stretch behind it stays within" in run_chapter.prose
    assert "The region is" not in run_chapter.prose


@pytest.mark.parametrize(
    ("parameters", "regime", "width", "words"),
    [
        ({"k": 7}, "stable", None, "Coexistence is stable"),
        ({"k": 9.5}, "outrun", 0, "no stabilised region"),
        ({"k": 3}, "no invasion", None, "There is no invasion"),
        ({"k": 8, "D_v": 1}, "stabilised", pytest.approx(22.10102), "We expect a stabilised region"),
        # Prey that stay put grow in place, so W = c/f_u.
        ({"k": 8, "D_u": 0}, "stabilised", pytest.approx(0.564879 * 31.2), "The paper's assumption can fail"),
    ],
)
def test_the_prediction_alone(run_chapter, parameters, regime, width, words):
    found = run_chapter(CHAPTER, simulate=False, **parameters)["results"]
    assert (found["regime"], found["width_coefficient"]) == (regime, width)
    assert (found["simulated_speed"], found["simulated_width"]) == (None, None)
    assert words in run_chapter.prose


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("onset = at(k_min, model)", "onset = 1.05 * at(k_min, model)", "k_min"),
        ("edge_speed = diffusivity", "edge_speed = 1.05**2 * diffusivity", "invasion speed"),
        ("sextic = eliminated", "sextic = eliminated.subs(f_v, 1.05 * f_v)", "sextic"),
        ("least_distance = sp", "least_distance = 1.05 * sp", "width coefficient"),
        ("squares = [q_squared, ", "squares = [q_squared, 1.05**2 * ", "hopf speed"),
    ],
)
def test_a_derivation_that_is_five_per_cent_wrong_fails(run_chapter, old, new, name):
    with pytest.raises(papermill.PapermillExecutionError) as failure:
        run_chapter(CHAPTER, corrupt=(old, new), simulate=False)
    assert name in failure.value.evalue


def test_a_misspelt_parameter_fails(run_chapter):
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'k'"):
        run_chapter(CHAPTER, kk=8)
