"""Roots of the kinetics, by Newton's method from many starts. No closed form is needed."""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..errors import ConvergenceError, ModelError

if TYPE_CHECKING:
    from .model import Model

MAX_LISTED = 10  # species; every subset of them is searched
_STARTS = 200  # for each species present
_ROOT = 1e-12


@lru_cache(maxsize=4096)
def _size(value: sp.Expr) -> sp.Expr:
    """The size that an expression would have if nothing in it cancelled."""
    if value.is_Add or value.is_Mul:
        return value.func(*map(_size, value.args))
    if value.is_Pow and value.exp.is_positive:
        return _size(value.base) ** value.exp
    return abs(value) if value.is_number else sp.Abs(value, evaluate=False)


def _sizes(model: "Model", points: np.ndarray) -> np.ndarray:
    """The scale of round-off in each rate, in units of machine precision."""
    terms = model.evaluate(tuple(map(_size, model.kinetics.values())), points)
    slopes = np.nan_to_num(model.jacobian_at(points) * points, posinf=0, neginf=0)
    return terms + np.abs(slopes).sum(axis=1) + 1e-300


@np.errstate(all="ignore")
def is_root(model: "Model", points: np.ndarray) -> np.ndarray:
    """Whether F vanishes to round-off, whatever the units."""
    return np.all(np.abs(model.rates(points)) / _sizes(model, points) < _ROOT, axis=0)


@np.errstate(all="ignore")
def newton(model: "Model", guess: np.ndarray) -> np.ndarray | None:
    """The root that Newton's method reaches from `guess`, if any. The Jacobian may be singular."""
    point = np.array(guess, float)
    for _ in range(80):
        rates, jacobian = model.rates(point), model.jacobian_at(point)
        if not (rates.any() and np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            break
        # Equilibrate, so that species in very different units do not look singular.
        columns = np.abs(jacobian).max(axis=0) + 1e-150
        rows = np.abs(jacobian / columns).max(axis=1) + 1e-150
        step = np.linalg.lstsq(jacobian / columns / rows[:, None], rates / rows, rcond=1e-14)[0] / columns
        point = point - step
        if np.all(np.abs(step) <= 1e-14 * np.abs(point) + 1e-30 * np.abs(guess).max()):
            break
    # An absent species must be exactly absent, and 1 should not be 0.9999999999999999.
    absent = np.where(np.abs(point) < 1e-13 * np.abs([*point, *guess]).max(), 0.0, point)
    rounded = np.array([float(f"{value:.13g}") for value in absent])
    if not model.rates(rounded).any():
        return rounded
    return next((each for each in (absent, point) if is_root(model, each)), None)


@np.errstate(all="ignore")
def _descend(model: "Model", present: list[int], logs: np.ndarray) -> np.ndarray:
    """Roots with only `present` species, by Gauss-Newton on per-capita rates in log densities."""
    own = np.eye(len(model.species))[:, present, None]
    found = []
    for iteration in range(120):
        points = np.zeros((len(model.species), logs.shape[1]))
        points[present] = np.exp(logs)
        rates = model.rates(points)
        slopes = model.jacobian_at(points)[:, present] * points[present] - own * rates[:, None]
        scale = np.abs(slopes).max(axis=1) + np.abs(rates) + 1e-300
        matrix, residual = (slopes / scale[:, None]).transpose(2, 0, 1), (rates / scale).T[..., None]
        normal = matrix.mT @ matrix + 1e-13 * np.eye(len(present))
        alive = np.isfinite(normal).all(axis=(1, 2)) & (np.abs(logs).max(axis=0) < 70)
        step = np.linalg.solve(normal[alive], (matrix.mT @ residual)[alive])[..., 0].T
        stride, logs, points = np.abs(step).max(axis=0), logs[:, alive], points[:, alive]
        moving = stride > (1e-13 if iteration < 60 else 1e-7)  # a double root stalls at √ε
        points[present] *= np.exp(-step * ~moving)
        found.append(points[:, ~moving])
        logs = (logs - step / np.maximum(1, stride / 2))[:, moving]
        if not moving.any():
            break
    points = np.hstack(found)
    return points[:, is_root(model, points) & ~_underflows(model, present, points)]


def _underflows(model: "Model", present: list[int], points: np.ndarray) -> np.ndarray:
    """Whether a rate is zero only because an exponential in it is too small for double precision."""
    lost = np.zeros(points.shape[1], bool)
    for row, rate in enumerate(model.kinetics.values()):
        if row in present and rate.has(sp.exp):
            tiny = model.evaluate((_size(rate), *rate.atoms(sp.exp)), points) < 1e-290
            lost |= tiny[0] & tiny[1:].any(axis=0)
    return lost


def _candidates(model: "Model") -> Iterator[np.ndarray]:
    count = len(model.species)
    if is_root(model, np.zeros(count)):
        yield np.zeros(count)
    random = np.random.default_rng(0)
    sizes = np.log([abs(value) for value in model.parameters.values() if value] + [1.0])
    for number in range(1, count + 1):
        shape = number, _STARTS * number
        # Starts gather round 1 and the parameters' sizes, with tails that cover any choice of units.
        logs = random.normal(size=shape) * random.choice([0.5, 1.5, 4, 12], shape[1])
        logs += random.choice(sizes, shape) * random.choice([0, 1], shape[1])
        for present in map(list, itertools.combinations(range(count), number)):
            yield from _roots_with(model, present, logs)


def _roots_with(model: "Model", present: list[int], logs: np.ndarray) -> Iterator[np.ndarray]:
    """The distinct roots from the starts `logs`, then those that hide between them."""
    random, found = np.random.default_rng(0), np.empty((len(model.species), 0))
    for _ in range(4):
        known, points = found.shape[1], np.hstack([found, _descend(model, present, logs)])
        found = found[:, :0]
        while points.size:
            found = np.hstack([found, points[:, :1]])
            if found.shape[1] > known:
                yield points[:, 0]
            points = points[:, ~np.isclose(points, points[:, :1], rtol=1e-6, atol=0).all(axis=0)]
        if found.shape[1] <= max(known, 1):
            return
        # From outside a cluster of roots, Newton's method reaches only the outermost.
        pairs = random.integers(found.shape[1], size=(2, _STARTS))
        first, second = np.log(found[present])[:, pairs].swapaxes(0, 1)
        logs = first + (second - first) * random.random(_STARTS) ** 2


def _search(model: "Model") -> tuple[list[np.ndarray], bool]:
    """The non-negative roots, and whether they are isolated."""
    roots: list[np.ndarray] = []
    for point in _candidates(model):
        if any(_same(model, point, root) for root in roots):
            continue
        polished = newton(model, point)
        close = polished is not None and np.allclose(polished, point, rtol=1e-6, atol=0)
        roots.append(polished if polished is not None and close else point)
        if _on_a_continuum(model, point):
            return roots, False
    return sorted(roots, key=lambda root: (np.count_nonzero(root), *-np.sign(root), *root)), True


def _same(model: "Model", point: np.ndarray, root: np.ndarray) -> bool:
    """Whether round-off alone tells two roots apart, as at a bifurcation."""
    tolerance = np.where(root == 0, 1e-6 * np.abs(root).max(initial=1e-3), 1e-4 * root)
    return bool(np.all(np.abs(point - root) <= tolerance) and is_root(model, (point + root) / 2))


def _on_a_continuum(model: "Model", root: np.ndarray) -> bool:
    present = np.flatnonzero(root).tolist()
    if not present:
        return False
    logs = np.log(root[present])[:, None]
    nearby = np.log(_descend(model, present, logs + 2e-3 * np.eye(len(present)))[present])
    distance = np.abs(nearby - logs).max(axis=0)
    between = np.zeros((len(root), nearby.shape[1]))
    between[present] = np.exp((nearby + logs) / 2)
    # Two close roots have no third between them.
    middle = np.log(_descend(model, present, np.log(between[present]))[present])
    if middle.shape != nearby.shape or not np.any(distance > 2e-4):
        return False
    offset = np.abs(middle - logs).max(axis=0)
    return bool(np.any((offset > 0.3 * distance.max()) & (offset < 0.7 * distance.max())))


def all_roots(model: "Model") -> list[np.ndarray]:
    """Every non-negative root that the search finds."""
    if len(model.species) > MAX_LISTED:
        raise ModelError(
            f"Steady states are listed for up to {MAX_LISTED} species. Use steady_state(near=...) instead."
        )
    roots, isolated = _search(model)
    if not isolated:
        place = ", ".join(
            f"{name} = {value:.4g}" for name, value in zip(model.species, roots[-1], strict=True)
        )
        raise ModelError(
            f"The steady states cannot be listed: they form a continuum or an endless row, through {place}. "
            "Pick one with steady_state(near=...)."
        )
    return roots


def nearest_root(model: "Model", guess: np.ndarray) -> np.ndarray:
    """The root nearest to `guess`. Newton's method alone may leap to a far one."""
    root = newton(model, guess)
    if root is not None and np.allclose(root, guess, rtol=1e-3, atol=0):
        return root
    roots = [] if root is None else [root]
    if len(model.species) <= MAX_LISTED:
        roots += _search(model)[0]
    if not roots:
        raise ConvergenceError(
            f"No steady state was found near {dict(zip(model.species, guess.tolist(), strict=True))} "
            "or anywhere else. Check the kinetics, or try another guess."
        )
    scale = np.abs([guess, *roots]).max(axis=0) + 1e-300  # so that the units do not decide
    return min(roots, key=lambda each: float(np.linalg.norm((each - guess) / scale)))
