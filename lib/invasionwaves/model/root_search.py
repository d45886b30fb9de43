"""The search for all roots of the kinetics, from seeded starts for each subset of the species.

1. Gauss-Newton on the per-capita rates, in logarithms of the densities, runs from starts of every size.
   It cannot slip to a root at which a species is absent, and the units do not matter to it.
2. A root inside a steep switch attracts almost no start. So bisection between two starts at which a rate
   differs in sign finds a point on that rate's nullcline, and plain Newton runs from there.
3. Both are repeated from between the roots found, which uncovers those inside a cluster.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from .newton import TINY, is_root, uncancelled

if TYPE_CHECKING:
    from .model import Model

_STARTS = 200  # for each species present
_SPREADS = 0.5, 1.5, 4, 12  # of the starts' logarithms, with tails that cover any choice of units
_FARTHEST = 70  # the logarithm of a density at which a search has gone astray
_DAMPING = 1e-13  # keeps the normal equations solvable on a continuum of roots
_BISECTIONS = 24  # resolves a switch a million times narrower than the distance between starts
_ROUNDS = 4


def candidates(model: "Model", negative: bool) -> Iterator[np.ndarray]:
    """Roots, those with the fewest species first. Round-off may make one appear twice."""
    count = len(model.species)
    if is_root(model, np.zeros(count)):
        yield np.zeros(count)
    random = np.random.default_rng(0)
    sizes = np.log([abs(value) for value in model.parameters.values() if value] + [1.0])
    for number in range(1, count + 1):
        shape = number, _STARTS * number * (3 if negative else 1)
        # Half the starts gather round 1, and half round the parameters' sizes.
        logs = random.normal(size=shape) * random.choice(_SPREADS, shape[1])
        logs += random.choice(sizes, shape) * random.choice([0, 1], shape[1])
        signs = random.choice([-1, 1], shape) if negative else 1
        for present in map(list, itertools.combinations(range(count), number)):
            starts = np.zeros((count, shape[1]))
            starts[present] = signs * np.exp(logs)
            yield from _roots_with(model, present, starts, negative)


def _roots_with(
    model: "Model", present: list[int], starts: np.ndarray, negative: bool
) -> Iterator[np.ndarray]:
    """The distinct roots from these starts, then those that hide between them."""
    random, found = np.random.default_rng(0), starts[:, :0]
    for _ in range(_ROUNDS):
        switches = _plain_newton(model, present, _nullcline_points(model, present, starts))
        points = np.hstack([descend(model, present, starts), switches])
        if not negative:
            points = points[:, (points >= 0).all(axis=0)]
        known = found.shape[1]
        for root in found.T:
            points = _other_than(root, points)
        while points.size:
            yield points[:, 0]
            found = np.hstack([found, points[:, :1]])
            points = _other_than(points[:, 0], points)
        if found.shape[1] == known:
            return
        starts = _between(found, present, random)


def _other_than(root: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points[:, ~np.isclose(points, root[:, None], rtol=1e-6, atol=0).all(axis=0)]


def _between(roots: np.ndarray, present: list[int], random: np.random.Generator) -> np.ndarray:
    """Starts between pairs of roots, or a root and extinction, crowded towards the first of the pair."""
    ends = np.hstack([roots, np.zeros((len(roots), 1))])
    first = ends[:, random.integers(roots.shape[1], size=_STARTS)]
    second = ends[:, random.integers(ends.shape[1], size=_STARTS)]
    return first + (second - first) * random.random(_STARTS) ** 3


def _least_squares_steps(slopes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """For each point along the last axis, the step that best solves slopes @ step = rates, or else NaN."""
    scale = np.abs(slopes).max(axis=1) + np.abs(rates) + TINY
    matrix, residual = (slopes / scale[:, None]).transpose(2, 0, 1), (rates / scale).T[..., None]
    normal = matrix.mT @ matrix + _DAMPING * np.eye(slopes.shape[1])
    defined = np.isfinite(normal).all(axis=(1, 2))
    steps = np.full(slopes.shape[1:], np.nan)
    steps[:, defined] = np.linalg.solve(normal[defined], (matrix.mT @ residual)[defined])[..., 0].T
    return steps


@np.errstate(all="ignore")
def descend(model: "Model", present: list[int], starts: np.ndarray) -> np.ndarray:
    """The roots that step 1 reaches from `starts`, species by point. No density changes its sign."""
    own = np.eye(len(model.species))[:, present, None]
    points, found = starts.copy(), []
    for iteration in range(120):
        rates = model.rates(points)
        slopes = model.jacobian_at(points)[:, present] * points[present] - own * rates[:, None]
        steps = _least_squares_steps(slopes, rates)
        stride = np.abs(steps).max(axis=0)
        alive = np.isfinite(stride) & (np.abs(np.log(np.abs(points[present]))).max(axis=0) < _FARTHEST)
        points[present] *= np.exp(-steps / np.maximum(1, stride / 2))  # by a factor of e² at most
        arrived = stride <= (1e-13 if iteration < 60 else 1e-7)  # a double root stalls at √ε
        # Where a per-capita rate is flat, the search also stops, but not for being near a root.
        solved = (np.abs(rates) <= np.abs(slopes).max(axis=1)).all(axis=0)
        found.append(points[:, alive & arrived & solved])
        points = points[:, alive & ~arrived]
        if not points.size:
            break
    return _confirmed(model, present, np.hstack(found))


@np.errstate(all="ignore")
def _nullcline_points(model: "Model", present: list[int], starts: np.ndarray) -> np.ndarray:
    """Points at which one rate changes sign, each between a start and the next."""
    columns = np.arange(starts.shape[1] - 1)
    rows = np.take(present, columns, mode="wrap")
    near, far = starts[:, :-1], starts[:, 1:]
    sign = np.sign(model.rates(near)[rows, columns])
    differs = sign * model.rates(far)[rows, columns] < 0
    near, far, sign, rows = near[:, differs], far[:, differs], sign[differs], rows[differs]
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        same = sign * model.rates(middle)[rows, np.arange(len(rows))] > 0
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    # The starts themselves reach a root so small that its logarithm is out of step 1's range.
    return np.hstack([near, starts[:, : _STARTS // 10]])


@np.errstate(all="ignore")
def _plain_newton(model: "Model", present: list[int], starts: np.ndarray) -> np.ndarray:
    """The roots, with all of `present`, that a few steps of Newton's method reach from `starts`."""
    points, scale = starts.copy(), np.abs(starts[present])
    for _ in range(12):
        slopes = model.jacobian_at(points)[:, present] * scale
        steps = scale * _least_squares_steps(slopes, model.rates(points))
        points[present] -= steps
    arrived = (np.abs(steps) < 1e-12 * np.abs(points[present])).all(axis=0)
    return _confirmed(model, present, points[:, arrived])


def _confirmed(model: "Model", present: list[int], points: np.ndarray) -> np.ndarray:
    """The true roots: not those at which a rate is zero only because an exponential in it underflows."""
    genuine = is_root(model, points)
    for row, rate in enumerate(model.kinetics.values()):
        if row in present and rate.has(sp.exp):
            size, *exponentials = model.evaluate((uncancelled(rate), *rate.atoms(sp.exp)), points) < 1e-290
            genuine &= ~(size & np.any(exponentials, axis=0))
    return points[:, genuine]
