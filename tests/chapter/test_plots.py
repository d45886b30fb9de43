import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.chapter import plots


@pytest.fixture(scope="module")
def runs():
    model = iw.models.rosenzweig_macarthur(1.8, 1.2, 4.5)
    return [iw.simulate(model, {"u": 1, "v": v}, length=5, duration=1, dx=1) for v in (0.1, 0.5)]


def test_snapshots_show_each_last_frame_under_one_legend(runs):
    figure = plots.snapshots(runs, {"v": "predators"}, ["few"])
    assert [ax.get_title("left") for ax in figure.axes] == ["(a) few", "(b) "]
    for ax, run in zip(figure.axes, runs, strict=True):
        assert np.array_equal(ax.lines[0].get_ydata(), run["v"][-1])
    assert [text.get_text() for text in figure.legends[0].texts] == ["predators"]


def test_histories_share_a_scale_and_a_colour_bar(runs):
    figure, axes = plots.panels(1, 2)
    plots.histories(axes, runs, "v", "predators", top=0.6)
    assert [ax.images[0].get_clim() for ax in axes] == [(0, 0.6)] * 2
    assert [ax.get_ylabel() for ax in figure.axes[2:]] == ["predators"]


def test_log_ticks():
    _, ax = plots.panels()
    plots.log_ticks(ax, "y", [0.3, 1, 10])
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.3", "1", "10"]
