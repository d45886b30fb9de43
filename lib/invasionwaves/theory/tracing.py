"""The curves of the generalised absolute spectrum, from the pairs of roots ν and ν + iγ.

Each pair moves continuously with the gap γ, but the solver returns the pairs in no order. So:

1. Find all the pairs on a grid of γ, one row for each γ.
2. Match the pairs of neighbouring rows, and test each link against the row half-way between them. Halve
   the interval until every link is straight and keeps its index, or is too short to matter. That closes in
   on forks, where curves meet, and on triple points, where three roots line up and the indices change.
3. Follow the links into curves. A link that never passed is left out, so nothing is drawn on a guess.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .roots import SpatialRoots

ACCURACY = 2e-4  # how far a link may stray from its curve, as a fraction of the size of λ
FIRST_GAP = 1e-4  # times the least wavenumber: nearly a double root, yet its two roots can be told apart
_GAPS = (1 / 50, 20)  # the rest of the first grid, as multiples of the least and the greatest wavenumber
_ROWS_PER_DECADE = 20
_UNEVEN = 0.2  # a middle point that is further than this fraction of a link from its centre may be another's
_HALVINGS = 30  # near a fork λ moves as √γ, so reaching ACCURACY takes twice the usual number
_MOST_INTERVALS = 4000  # more than this at once means that round-off is being refined


def trace(roots: SpatialRoots) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rows of pairs by rising γ, and the curves through them. Along a curve the index is constant."""
    least, greatest = _GAPS[0] * roots.low, _GAPS[1] * roots.high
    grid = np.geomspace(least, greatest, int(_ROWS_PER_DECADE * np.log10(greatest / least)))
    rows, unsettled = _refine(roots, roots.pairs(np.concatenate([[FIRST_GAP * roots.low], grid])))
    rows = _in_columns(roots, rows)
    doubtful = np.isin(rows["gap"][:-1], unsettled) & ~_short(roots, rows[:-1], rows[1:])
    breaks = doubtful | (rows["index"][:-1] != rows["index"][1:])
    curves = []
    for column, broken in zip(rows.T, breaks.T, strict=True):
        pieces = np.split(column, np.flatnonzero(broken) + 1)
        curves += [piece for piece in pieces if piece["index"][0] > 0]
    return rows, curves


def tolerance(roots: SpatialRoots, values: np.ndarray | complex) -> np.ndarray:
    """The distance in λ that is too small to matter near each of `values`."""
    # A slow rate sets the size of the detail near λ = 0, unless it is all but zero.
    slowest = np.abs(np.linalg.eigvals(roots.linear.constant)).min()
    return ACCURACY * (max(slowest, roots.linear.rate / 100) + np.abs(values))


def _refine(roots: SpatialRoots, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows with more between them, and the γ that begin any intervals that still fail."""
    found, left, right = [rows], rows[:-1], rows[1:]
    for _ in range(_HALVINGS):
        middle = roots.pairs((left["gap"][:, 0] + right["gap"][:, 0]) / 2)
        found.append(middle)
        left, right = (
            np.take_along_axis(ends, _matches(roots, middle, ends), axis=1) for ends in (left, right)
        )
        fails = ~_sound_links(roots, left, middle, right).all(axis=1)
        left, middle, right = left[fails], middle[fails], right[fails]
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
        if not 0 < len(left) <= _MOST_INTERVALS:
            break
    rows = np.concatenate(found)
    return rows[rows["gap"][:, 0].argsort()], left["gap"][:, 0]


def _sound_links(roots: SpatialRoots, left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Whether the links from `left` through `middle` to `right` can be drawn as they are."""
    chord = right["value"] - left["value"]
    offset = middle["value"] - (left["value"] + right["value"]) / 2
    sideways = np.abs((offset * np.exp(-1j * np.angle(chord))).imag)
    straight = (sideways < tolerance(roots, middle["value"])) & (np.abs(offset) < _UNEVEN * np.abs(chord))
    same_index = (left["index"] == middle["index"]) & (middle["index"] == right["index"])
    short = _short(roots, left, middle) & _short(roots, middle, right)
    absent = np.isnan(offset)  # a root has gone to infinity, so there is nothing to draw
    return (straight & same_index) | short | absent


def _short(roots: SpatialRoots, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.abs(end["value"] - start["value"]) < tolerance(roots, start["value"])


def _matches(roots: SpatialRoots, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each pair in `rows`, the column of the pair in the same row of `others` that continues it."""

    def squared_distances(here: np.ndarray, there: np.ndarray, scale: float) -> np.ndarray:
        here, there = here[:, :, None], there[:, None, :]
        return (np.abs(here - there) / (scale + np.abs(here) + np.abs(there))) ** 2

    # The centre of a pair, unlike its lower root, treats a curve and its mirror image alike.
    centres, other_centres = (each["nu"] + 0.5j * each["gap"] for each in (rows, others))
    costs = squared_distances(rows["value"], others["value"], roots.linear.rate)
    costs += squared_distances(centres, other_centres, roots.low)
    costs[np.isnan(costs)] = 2  # the most that a true link can cost
    return np.array([linear_sum_assignment(cost)[1] for cost in costs])


def _in_columns(roots: SpatialRoots, rows: np.ndarray) -> np.ndarray:
    """The rows, each reordered so that a column follows one pair as γ rises."""
    orders = [np.arange(rows.shape[1])]
    for match in _matches(roots, rows[:-1], rows[1:]):
        orders.append(match[orders[-1]])
    return np.take_along_axis(rows, np.array(orders), axis=1)
