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


@pytest.mark.parametrize(
    ("parameters", "regime", "width", "words"),
    [
        ({"k": 7}, "stable", None, "Coexistence is stable"),
        ({"k": 9.5}, "outrun", 0, "no stabilised region"),
        ({"k": 3}, "no invasion", None, "There is no invasion"),
    ],
)
def test_it_says_when_there_is_no_region(run_chapter, parameters, regime, width, words):
    found = run_chapter(CHAPTER, **parameters)["results"]
    assert (found["regime"], found["width_coefficient"], found["simulated_width"]) == (regime, width, None)
    assert words in run_chapter.prose


def test_a_misspelt_parameter_fails(run_chapter):
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'k'"):
        run_chapter(CHAPTER, kk=8)
