"""The curves of the generalised absolute spectrum, from the pairs of roots ν and ν + iγ.

A mode exp(λt + νx) about a steady state obeys det(A(ν) - λ) = 0, where A(ν) = J - vν + Dν² holds the
Jacobian, the drift relative to the observer, and the diffusion. For each λ, number the roots ν from 1 by
falling real part. The generalised absolute spectrum is the set of λ at which Re ν_j = Re ν_(j+1) for some j,
which we call the index. (The absolute spectrum proper is the part with one index, `SpatialRoots.split`.)
Two such roots are a pair, ν and ν + iγ, so

    det(A(ν) - λ) = det(A(ν + iγ) - λ) = 0.

For each gap γ > 0 these two equations have finitely many solutions (λ, ν), and as γ rises each λ draws a
curve. `SpatialRoots.pairs` gives all the solutions for one γ as a row of records, with the fields "gap" (γ),
"value" (λ), "nu" and "index". All rows are equally long, and an unused place has λ = NaN and index 0.

Each pair moves continuously with γ, but a row comes in no order. A link is the straight line in the λ plane
from a pair to the one that we take to continue it in the next row. The task is to find the right links:

1. Find the rows on a geometric grid of γ, which starts just above 0, where a pair merges into a double root.
2. Test the links across each interval of γ against the row half-way along it. A link passes if that middle
   pair lies on it, near its centre, and all three have one index; or if it is too short to matter. Halve the
   interval until every link passes. That closes in on forks, where two pairs collide and their curves meet,
   and on triple points, where three roots share a real part and the indices change.
3. Follow the links into curves, and cut them where the index changes. In an interval that never passed,
   only the short links are kept, so nothing is drawn on a guess.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .roots import SpatialRoots

ACCURACY = 2e-4  # how far a link may stray from its curve, as a fraction of the size of λ
# The scales of γ are `roots.low` and `roots.high`: the least and greatest |ν| at which terms of A balance.
FIRST_GAP = 1e-4  # times `low`: nearly a double root, yet its two roots can be told apart
_GAPS = (1 / 50, 20)  # after that row, the starting grid runs between these multiples of `low` and of `high`
_ROWS_PER_DECADE = 20
_UNEVEN = 0.2  # a middle pair further than this fraction of a link from its centre may be on another curve
_HALVINGS = 30  # near a fork λ moves as √γ, so it takes two halvings of the interval to halve a link
_MOST_INTERVALS = 4000  # more than this at once means that round-off is being refined


def trace(roots: SpatialRoots) -> tuple[np.ndarray, list[np.ndarray]]:
    """The table of all the pairs found, and the curves through them.

    The table has a row for each γ, rising, and each column follows one pair. A curve is an unbroken stretch
    of a column with a constant index, and may be a single point.
    """
    least, greatest = _GAPS[0] * roots.low, _GAPS[1] * roots.high
    grid = np.geomspace(least, greatest, int(_ROWS_PER_DECADE * np.log10(greatest / least)))
    rows, unsettled = _refine(roots, roots.pairs(np.concatenate([[FIRST_GAP * roots.low], grid])))
    rows = _in_columns(roots, rows)
    doubtful = np.isin(rows["gap"][:-1], unsettled) & ~_short(roots, rows[:-1], rows[1:])
    breaks = doubtful | (rows["index"][:-1] != rows["index"][1:])
    curves = []
    for column, broken in zip(rows.T, breaks.T, strict=True):
        pieces = np.split(column, np.flatnonzero(broken) + 1)
        curves += [piece for piece in pieces if piece["index"][0] > 0]  # 0 marks unused places
    return rows, curves


def tolerance(roots: SpatialRoots, values: np.ndarray | complex) -> np.ndarray:
    """The distance in λ that is too small to matter near each of `values`."""
    # The slowest rate of J sets the size of the detail near λ = 0, unless it is far below the fastest.
    slowest = np.abs(np.linalg.eigvals(roots.linear.constant)).min()
    return ACCURACY * (max(slowest, roots.linear.rate / 100) + np.abs(values))


def _refine(roots: SpatialRoots, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows with more between them, and the γ that begin any intervals that still fail."""
    # `left` and `right` are the rows at the lower and the upper γ of each interval that is yet to pass.
    found, left, right = [rows], rows[:-1], rows[1:]
    for _ in range(_HALVINGS):
        middle = roots.pairs((left["gap"][:, 0] + right["gap"][:, 0]) / 2)
        found.append(middle)
        left, right = (  # reordered to line up with the middle row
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
    sideways = np.abs((offset * np.exp(-1j * np.angle(chord))).imag)  # the part across the chord
    straight = (sideways < tolerance(roots, middle["value"])) & (np.abs(offset) < _UNEVEN * np.abs(chord))
    same_index = (left["index"] == middle["index"]) & (middle["index"] == right["index"])
    short = _short(roots, left, middle) & _short(roots, middle, right)
    absent = np.isnan(offset)  # a root has gone to infinity, so there is nothing to draw
    return (straight & same_index) | short | absent


def _short(roots: SpatialRoots, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Whether each link is too short to matter, even if it joins the wrong pairs."""
    return np.abs(end["value"] - start["value"]) < tolerance(roots, start["value"])


def _matches(roots: SpatialRoots, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each pair in `rows`, the column of the pair in the same row of `others` that continues it.

    The matching is one to one, and minimises the sum of the squared relative distances moved in λ and in ν.
    Both count, since curves can cross or overlap in λ alone.
    """

    def squared_distances(here: np.ndarray, there: np.ndarray, scale: float) -> np.ndarray:
        here, there = here[:, :, None], there[:, None, :]
        return (np.abs(here - there) / (scale + np.abs(here) + np.abs(there))) ** 2

    # The centre of a pair, unlike its lower root, treats a curve and its mirror image alike.
    centres, other_centres = (each["nu"] + 0.5j * each["gap"] for each in (rows, others))
    costs = squared_distances(rows["value"], others["value"], roots.linear.rate)
    costs += squared_distances(centres, other_centres, roots.low)
    costs[np.isnan(costs)] = 2  # for unused places: the most that a true link can cost, at 1 for each term
    return np.array([linear_sum_assignment(cost)[1] for cost in costs])


def _in_columns(roots: SpatialRoots, rows: np.ndarray) -> np.ndarray:
    """The rows, each reordered so that a column follows one pair as γ rises."""
    orders = [np.arange(rows.shape[1])]
    for match in _matches(roots, rows[:-1], rows[1:]):
        orders.append(match[orders[-1]])
    return np.take_along_axis(rows, np.array(orders), axis=1)
