import itertools
import math
import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import invasionwaves as iw
from invasionwaves.batch import grid

FISHER = iw.Model({"u": "r*u*(1-u)"}, {"u": "D"}, {"r": 1, "D": 1})
GRID = {"r": np.array([1.0, 4.0, 9.0]), "D": (1, 2)}
SPEEDS = 2 * np.sqrt(np.outer(*GRID.values()))


def invasion(**values):
    return iw.spreading(FISHER.with_parameters(**values).steady_state(near={"u": 0}))


def test_axes_follow_the_grid():
    found = iw.sweep(invasion, GRID)
    assert found.points[:3] == ({"r": 1, "D": 1}, {"r": 1, "D": 2}, {"r": 4, "D": 1})
    assert type(found.array("speed")) is np.ndarray
    assert found.array("speed") == pytest.approx(SPEEDS)
    assert repr(found) == "Sweep(points=3 of r × 2 of D, failures=0)"
    assert pickle.loads(pickle.dumps(found)) == found


def test_threads_keep_the_order_through_a_short_queue(monkeypatch):
    monkeypatch.setattr(grid, "_IN_FLIGHT", 2)
    with ThreadPoolExecutor(3) as pool:
        assert iw.sweep(invasion, GRID, executor=pool).array("speed") == pytest.approx(SPEEDS)


def test_models_and_results_cross_to_other_processes():
    states = [FISHER.with_parameters(r=r).steady_state(near={"u": 0}) for r in (1, 4)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = iw.sweep(iw.spreading, {"state": states}, executor=pool)
    assert found.array("speed") == pytest.approx([2, 4])


def test_a_failure_is_recorded_masked_and_announced():
    with pytest.warns(iw.ModelWarning, match=r"1 of 3 points failed.*'r': -1.*ModelError: "):
        found = iw.sweep(invasion, {"r": [1, -1, 4]})
    assert list(found.failures) == [1] and found.values[1] is None
    assert found.array("speed").tolist() == [pytest.approx(2), None, pytest.approx(4)]


def test_values_may_be_arrays_or_mappings():
    assert iw.sweep(lambda a, b: [a, b], {"a": [1, 2], "b": [3]}).array().tolist() == [[[1, 3]], [[2, 3]]]
    found = iw.sweep(lambda key: {"root": math.sqrt(key)}, {"key": range(2)})
    assert found.array("root").tolist() == [0, 1]
    with pytest.raises(iw.ModelError, match="no field 'rot'"):
        found.array("rot")


@pytest.mark.parametrize(
    "axes, message",
    [
        ({}, "must map"),
        ([1, 2], "must map"),
        ({"r": 1}, r"write \[1\]"),
        ({"r": "12"}, "must be a list"),
        ({"r": []}, "empty"),
        ({"r": itertools.count()}, "limit"),
        ({"r": range(1000), "D": range(1000)}, "limit"),
    ],
)
def test_bad_grids(axes, message):
    with pytest.raises(iw.ModelError, match=message):
        iw.sweep(invasion, axes)


def test_bad_executor():
    with pytest.raises(iw.ModelError, match="executor must be"):
        iw.sweep(invasion, GRID, executor=4)


def test_a_table_has_a_row_for_each_point():
    with pytest.warns(iw.ModelWarning):
        frame = iw.sweep(invasion, {"r": [1, -1, 4], "D": [4]}).to_pandas()
    assert frame["r"].tolist() == [1, -1, 4] and frame["failure"].notna().tolist() == [False, True, False]
    assert frame["speed"].dropna().tolist() == pytest.approx([4, 8])
    nested = iw.sweep(lambda a: {"a": -a, "in": {"b": "x"}, "long": [1, 2]}, {"a": [1]}).to_pandas()
    assert nested.to_dict("records") == [{"a": 1, "results.a": -1, "in.b": "x", "failure": None}]


def test_a_table_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(iw.ModelError, match="pip install pandas"):
        iw.sweep(lambda a: a, {"a": [1]}).to_pandas()
