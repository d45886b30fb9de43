"""Following a steady state in one parameter until a complex pair crosses the imaginary axis."""

import heapq
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment

from ...errors import ConvergenceError, ModelError, ModelWarning
from ...model.state import SteadyState

_REACH = 1e4  # how far the search goes, relative to the parameter's size
_ON_AXIS = 1e-13  # |Re λ|, relative to the largest |λ|


class Crossing(NamedTuple):
    """The state at a Hopf point, its frequency, and the pair's growth rate where the search began."""

    state: SteadyState
    frequency: float
    growth_rate: float


def _growth(state: SteadyState) -> np.ndarray:
    """Re λ in falling order. The zero of a conserved quantity goes last, so that it hides no crossing."""
    values = state.eigenvalues
    size = np.abs(values).max()
    return np.sort(np.where(np.abs(values) > 1e-14 * size, values.real, -size))[::-1]


def _neutral_frequency(state: SteadyState, tolerance: float) -> float:
    """The frequency of a pair whose |Re λ| is within `tolerance`, or 0."""
    values = state.eigenvalues
    neutral = (np.abs(values.real) <= tolerance) & (values.imag > 1e3 * tolerance)
    return float(values.imag[neutral].max(initial=0))


def _march(start: SteadyState, name: str, direction: int) -> Iterator[list[SteadyState]]:
    """Ever longer paths from `start`."""
    origin = start.model.parameters[name]
    floor = 1e-3 * (abs(origin) or 1.0)
    path, value, step, before = [start], origin, 10 * floor, _growth(start)
    tries, ended = 8, False
    while abs(value - origin) < _REACH * max(abs(origin), 1) and (tries := tries - ended):
        try:
            path = [*path, path[-1].with_parameters(**{name: value + direction * step})]
            after = _growth(path[-1])
        except (ConvergenceError, ModelError):  # the branch or the model ends within this step
            step, ended = step / 2, True
            continue
        yield path
        if np.abs(path[-1].densities).max() > 10 * _REACH * (np.abs(start.densities).max() or np.inf):
            return
        value += direction * step
        # Step only just past a predicted crossing, or a narrow window of instability would be missed.
        closing = (before * after > 0) & (np.abs(after) < np.abs(before))
        ahead = step * (after[closing] / (before - after)[closing]).min(initial=np.inf)
        size, before = max(abs(value), floor), after
        step = step / 2 if ended else min(2 * step, size / 4, max(1.2 * ahead, 2e-3 * size))


def _crossings(path: list[SteadyState], name: str) -> Iterator[Crossing]:
    """The Hopf points within the last step of a path."""
    ends = [state.model.parameters[name] for state in path[-2:]]

    def growth(value: float, rank: int) -> float:
        return _growth(path[-2 + (value == ends[1])].with_parameters(**{name: value}))[rank]

    changed = np.flatnonzero((_growth(path[-2]) > 0) != (_growth(path[-1]) > 0))
    for rank in changed[1:]:  # a pair takes two ranks, and a real eigenvalue is of no interest
        try:
            value = brentq(growth, *ends, (rank,), 1e-15 * abs(ends[1] - ends[0]), 1e-15, disp=False)
            state = path[-2].with_parameters(**{name: value})
        except (ConvergenceError, ModelError):  # the sign changed at a pole
            continue
        if frequency := _neutral_frequency(state, 1e3 * _ON_AXIS * np.abs(path[-2].eigenvalues).max()):
            pair = np.array([1j, -1j]) * frequency
            for values in (earlier.eigenvalues for earlier in path[-2::-1]):
                pair = values[linear_sum_assignment(np.abs(pair[:, None] - values))[1]]
            yield Crossing(state, frequency, float(pair.real.mean()))


def nearest_crossing(start: SteadyState, name: str) -> Crossing:
    """The Hopf point nearest to `start`. One at which a density has turned negative is a last resort."""
    if frequency := _neutral_frequency(start, _ON_AXIS * np.abs(start.eigenvalues).max()):
        return Crossing(start, frequency, 0.0)
    origin = start.model.parameters[name]

    def cost(state: SteadyState) -> tuple[bool, float]:
        return min(state.densities) < 0 <= min(start.densities), abs(state.model.parameters[name] - origin)

    found: list[Crossing] = []
    seen = [origin]
    for path in heapq.merge(*(_march(start, name, way) for way in (1, -1)), key=lambda path: cost(path[-2])):
        if any(cost(each.state) <= cost(path[-2]) for each in found):
            break
        found += _crossings(path, name)
        seen.append(path[-1].model.parameters[name])
    if not found:
        raise ModelError(
            f"{start} has no Hopf point for {name} from {min(seen):.4g} to {max(seen):.4g}, which is as far "
            "as it was followed. Choose another parameter or another steady state."
        )
    best = min(found, key=lambda each: cost(each.state))
    if cost(best.state)[0]:
        message = f"The only Hopf point in {name} has a negative density: {best.state.as_dict()}."
        warnings.warn(message, ModelWarning, stacklevel=3)
    return best
