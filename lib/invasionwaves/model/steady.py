"""The uniform steady states of a model: all of them, or the one nearest to a guess."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ConvergenceError, ModelError, warn
from .newton import TINY, is_root, newton, slide
from .root_search import candidates, descend

if TYPE_CHECKING:
    from .model import Model

MAX_LISTED = 10  # species; every subset of them is searched
_NUDGE = 2e-3  # the relative step from a root that tests for a continuum


def all_roots(model: "Model", negative: bool = False, *, explain: bool = True) -> list[np.ndarray]:
    """Every root that the search finds, without those that have a negative density unless they are wanted."""
    if len(model.species) > MAX_LISTED:
        raise ModelError(
            f"Steady states are listed for up to {MAX_LISTED} species. Use steady_state(near=...) instead."
        )
    roots, isolated = _search(model, negative)
    if not isolated:
        raise ModelError(
            "The steady states cannot be listed: they form a continuum or an endless row, through "
            f"{_place(model, roots[-1])}. Pick one with steady_state(near=...)."
        )
    if explain and not roots and not negative and (others := _search(model, negative=True)[0]):
        warn(
            f"Every steady state has a negative value, as at {_place(model, others[0])}. "
            "If the variables are not densities, use steady_states(negative=True).",
            stacklevel=3,
        )
    return roots


def nearest_root(model: "Model", guess: np.ndarray) -> np.ndarray:
    """The root nearest to `guess`. Newton's method alone may leap to a far one."""
    root = newton(model, guess)
    if root is not None and np.allclose(root, guess, rtol=1e-3, atol=0):
        return slide(model, root, guess)
    roots: list[np.ndarray] = []
    isolated = True
    if len(model.species) <= MAX_LISTED:
        roots, isolated = _search(model, negative=bool((guess < 0).any()))
    if root is not None:
        roots.insert(0, root)
    if not roots:
        raise ConvergenceError(
            f"No steady state was found near {dict(zip(model.species, guess.tolist(), strict=True))} "
            "or anywhere else. Check the kinetics, or try another guess."
        )
    if isolated:
        scale = np.abs([guess, *roots]).max(axis=0) + TINY  # so that the units do not decide
    else:
        roots += _on_each_branch(model, guess)
        scale = np.ones_like(guess)  # species that share a conserved total share their unit
    roots = [slide(model, each, guess) for each in roots]
    return min(roots, key=lambda each: float(np.linalg.norm((each - guess) / scale)))


def _on_each_branch(model: "Model", guess: np.ndarray) -> list[np.ndarray]:
    """For each subset of the species, the few roots nearest to `guess` among those reached from round it."""
    random, count, roots = np.random.default_rng(0), len(guess), []
    centre = np.where(guess != 0, guess, _NUDGE * (np.abs(guess).max() or 1.0))
    around = centre[:, None] * np.exp(random.normal(size=(count, 30)) * np.linspace(0, 2, 30))
    for number in range(1, count + 1):
        for present in map(list, itertools.combinations(range(count), number)):
            starts = np.zeros_like(around)
            starts[present] = around[present]
            found = descend(model, present, starts).T
            roots += sorted(found, key=lambda each: float(np.linalg.norm(each - guess)))[:2]
    return roots


def _place(model: "Model", root: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(model.species, root, strict=True))


def _search(model: "Model", negative: bool) -> tuple[list[np.ndarray], bool]:
    """The distinct roots, and whether they are isolated. The search stops at the first that is not."""
    roots: list[np.ndarray] = []
    for point in candidates(model, negative):
        if any(_same(model, point, root) for root in roots):
            continue
        polished = newton(model, point)
        if polished is not None and np.allclose(polished, point, rtol=1e-6, atol=0):
            point = polished
        roots.append(point)
        if _on_a_continuum(model, point):
            return roots, False
    return sorted(roots, key=lambda root: (np.count_nonzero(root), *np.equal(root, 0), *root)), True


def _same(model: "Model", point: np.ndarray, root: np.ndarray) -> bool:
    """Whether round-off alone tells two roots apart, as at a bifurcation."""
    tolerance = np.where(root == 0, 1e-6 * np.abs(root).max(initial=1e-3), 1e-4 * np.abs(root))
    return bool(np.all(np.abs(point - root) <= tolerance) and is_root(model, (point + root) / 2))


def _on_a_continuum(model: "Model", root: np.ndarray) -> bool:
    """Whether a nudge leads to another root close by, and a third lies between the two."""
    present = np.flatnonzero(root).tolist()
    if not present:
        return False

    def distances(points: np.ndarray) -> np.ndarray:
        return np.abs(np.log(points[present] / root[present, None])).max(axis=0)

    nearby = descend(model, present, root[:, None] * (1 + _NUDGE * np.eye(len(root))[:, present]))
    farthest = distances(nearby).max(initial=0)
    if farthest < _NUDGE / 10:
        return False
    middle = distances(descend(model, present, (nearby + root[:, None]) / 2))
    return bool(np.any((middle > 0.3 * farthest) & (middle < 0.7 * farthest)))
