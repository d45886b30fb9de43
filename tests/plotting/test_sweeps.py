import numpy as np
import pytest
from matplotlib.figure import Figure

import invasionwaves as iw
from invasionwaves.plotting import sweeps


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_a_curve_is_in_order_with_a_gap_and_a_cross_where_a_point_failed(ax):
    with pytest.warns(iw.ModelWarning):
        found = iw.sweep(lambda k, b: b / k, {"k": [2, 0, -1, 1], "b": [4]})
    assert found.plot(ax=ax) is ax and ax.get_xlabel() == "k"
    curve, crosses = ax.lines
    np.testing.assert_array_equal(curve.get_xydata(), [[-1, -4], [0, np.nan], [1, 4], [2, 2]])
    assert crosses.get_xdata().tolist() == [0]


def test_a_second_parameter_with_few_values_gets_a_curve_each(ax):
    iw.sweep(lambda b, k: b * k, {"b": [1, 2], "k": [1, 2, 3]}).plot(ax=ax)
    curves = {line.get_label(): line.get_ydata().tolist() for line in ax.lines}
    assert curves == {"b = 1": [1, 2, 3], "b = 2": [2, 4, 6]}


def test_a_map_puts_each_value_in_the_cell_round_its_point(ax):
    a, b = [3, 1, 2, 4, 5], np.logspace(0, 5, 6)
    iw.sweep(lambda a, b: a + b, {"a": a, "b": b}).plot(ax=ax)
    [mesh] = ax.collections
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel(), ax.get_yscale()) == ("b", "log", "a", "linear")
    np.testing.assert_array_equal(mesh.get_array(), np.add.outer(sorted(a), b))
    np.testing.assert_allclose(mesh.get_coordinates()[0, :-1, 0], b / 10**0.5)


def test_words_are_drawn_as_typed(ax):
    iw.sweep(lambda k: {"regime": "$\\no$" if k else "stable"}, {"k": [False, True]}).plot("regime", ax=ax)
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["stable", r"\$\no\$"]


def test_each_result_that_changes_gets_a_panel(monkeypatch):
    monkeypatch.setattr(sweeps, "new_figure", Figure)
    found = iw.sweep(
        lambda k: {"a": k, "same": 1, "prose": "long " * 9 * k, "in": {"b": k or None}}, {"k": [0, 1]}
    )
    assert [panel.get_title("left") for panel in found.plot().axes] == ["a", "in.b"]


@pytest.mark.parametrize(
    "grid, field, message",
    [
        ({"a": [1]}, None, "one or two parameters"),
        ({"a": [1, 2], "b": [1, 2], "c": [1, 2]}, None, "has 3"),
        ({"a": [1, 2]}, "sped", "Did you mean 'speed'"),
        ({"a": [1, 2]}, None, "Name the one result"),
    ],
)
def test_what_cannot_be_drawn(ax, grid, field, message):
    with pytest.raises(iw.ModelError, match=message):
        iw.sweep(lambda a, **_: {"speed": a, "width": -a}, grid).plot(field, ax=ax)
