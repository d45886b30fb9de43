"""The values of one parameter at which something changes sign, nearest first.

The search walks away from the start along one or two ladders of trial values, and always takes the step
that lies nearest. Brent's method refines each change of sign. Where the function is undefined, the step is
halved towards the edge of that region, since a zero may lie just short of it. Two zeros within one step
cancel and are missed.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError, ModelError
from ..model.state import SteadyState

Ladder = Iterable[float]  # trial values that lead away from the start

_FIRST = 0.04  # the first coarse step, relative to the start
_EDGE = 1e-5  # how closely the edge of an undefined region is found, relative to its distance
_HALF = -1  # marks half of a step, from which no ladder goes on
_OVERSHOOT = 1.2  # an anticipating step is this much longer than the way to the predicted zero
_SHORTEST = 8e-3  # of a ladder's step: an anticipating step is no shorter, so that it cannot crawl


class Branch:
    """A steady state as a function of one parameter. Each new value is reached from the nearest known."""

    def __init__(self, state: SteadyState, parameter: str) -> None:
        self.parameter = parameter
        self.start = state.model.parameters[parameter]
        # Given a value, a parameter that was a formula appears in the equations by its own name.
        model = state.model.with_parameters(**{parameter: self.start})
        self.known = {self.start: SteadyState(model, state.densities)}
        self._ends: dict[float, ModelError | ConvergenceError] = {}

    def at(self, value: float) -> SteadyState:
        """The state at `value`. Beyond a fold, or where the model ends, this raises the reason."""
        if value not in self.known:
            for end, reason in self._ends.items():
                if min(self.start, value) <= end <= max(self.start, value):
                    raise reason
            nearest = min(self.known, key=lambda other: abs(other - value))
            try:
                self.known[value] = self.known[nearest].with_parameters(**{self.parameter: value})
            except (ModelError, ConvergenceError) as reason:
                self._ends[value] = reason
                raise
        return self.known[value]

    def path_to(self, value: float) -> list[SteadyState]:
        """The known states from the start to `value`, in that order."""
        self.at(value)
        between = [each for each in self.known if min(self.start, value) <= each <= max(self.start, value)]
        return [self.known[each] for each in sorted(between, reverse=value < self.start)]


def coarse_ladders(start: float) -> list[Ladder]:
    """For a costly function: 18 steps each way, from 4% of the start to half a million times it."""
    first = _FIRST * _size(start)
    # Beyond five times the start a zero is unlikely, so the last eight steps grow faster.
    offsets = [first * 1.7**step * 2.5 ** max(0, step - 9) for step in range(18)]
    return [[start + side * offset for offset in offsets] for side in (1, -1)]


def fine_ladders(start: float) -> list[Ladder]:
    """For a cheap function: steps that double from 1% of the start, up to a quarter of the value."""
    reach, smallest = 1e4 * max(abs(start), 1), 1e-3 * _size(start)

    def ladder(side: int) -> Iterator[float]:
        value, step = start, 0.01 * _size(start)
        while abs(value - start) < reach:
            value += side * step
            yield value
            step = min(2 * step, max(abs(value), smallest) / 4)  # `smallest` carries it across 0

    return [ladder(1), ladder(-1)]


def _size(start: float) -> float:
    return abs(start) if start else 1.0


class _Step(NamedTuple):
    """From `near` to `far`. They sort by `distance` from the start."""

    distance: float
    near: float
    far: float
    side: int = _HALF  # which ladder goes on from `far`


class _Samples:
    """The function, with each value remembered."""

    def __init__(self, function: Callable[[float], Any], gaps: bool) -> None:
        self.function = function
        self.undefined = (ModelError, ConvergenceError) if gaps else ()
        self.seen: dict[float, np.ndarray | None] = {}

    def values(self, point: float) -> np.ndarray | None:
        """The function's components, or `None` where it is undefined."""
        if point not in self.seen:
            try:
                self.seen[point] = np.atleast_1d(self.function(point))
            except self.undefined:
                self.seen[point] = None
        return self.seen[point]

    def refine(self, near: float, far: float, tolerance: float) -> list[float] | None:
        """The zeros of the components that change sign in a step, or `None` if part of it is undefined."""

        def component(point: float, index: int) -> float:
            values = self.values(point)
            if values is None:
                raise _Undefined
            return float(values[index])

        left, right = self.values(near), self.values(far)
        if left is None or right is None:
            return None
        changing = np.flatnonzero(np.sign(left) * np.sign(right) <= 0)
        accuracy = tolerance * abs(far - near)
        try:
            return [brentq(component, near, far, (index,), accuracy, disp=False) for index in changing]
        except _Undefined:
            return None

    def way_to_zero(self, before: float, near: float) -> float:
        """How far beyond `near` the first component would reach zero, if each kept its slope."""
        earlier, now = self.values(before), self.values(near)
        if earlier is None or now is None:
            return math.inf
        closing = (earlier * now > 0) & (np.abs(now) < np.abs(earlier))
        return abs(near - before) * float((now[closing] / (earlier - now)[closing]).min(initial=np.inf))


class _Undefined(Exception):
    """Brent's method met a value at which the function is undefined."""


def _trials(
    samples: _Samples, start: float, ladder: Ladder, anticipate: bool
) -> Iterator[tuple[float, float]]:
    """The steps of a ladder. If they anticipate, each ends just past the next predicted zero."""
    before = near = start
    for rung in ladder:
        shortest = _SHORTEST * abs(rung - near)
        while near != rung:
            far = rung
            if anticipate and before != near:
                length = max(_OVERSHOOT * samples.way_to_zero(before, near), shortest)
                if length < abs(rung - near):
                    far = near + math.copysign(length, rung - near)
            yield near, far
            before, near = near, far


def zeros(
    function: Callable[[float], Any],
    start: float,
    ladders: Iterable[Ladder],
    *,
    anticipate: bool = False,
    gaps: bool = True,
    tolerance: float = 1e-9,
) -> Iterator[float]:
    """The values at which `function`, or a component of it, changes sign, by rising distance from `start`.

    The search goes only as far as is needed for the next one. A pole or a jump changes sign too, so the
    caller must confirm each.

    Args:
        function: A number or a vector for each value of the parameter.
        start: Where the search begins.
        ladders: The trial values, on each side that is searched.
        anticipate: Shorten a step to end just past a predicted zero, so that a narrow window is not missed.
        gaps: Take the library's errors to mean that the function is undefined there. If not, raise them.
        tolerance: For each zero, relative to the step that holds it.
    """
    samples = _Samples(function, gaps)
    sides = [_trials(samples, start, ladder, anticipate) for ladder in ladders]
    steps: list[_Step] = []
    found: list[float] = []

    def extend(side: int) -> None:
        if step := next(sides[side], None):
            heapq.heappush(steps, _Step(abs(step[0] - start), *step, side))

    def holds_an_edge(near: float, far: float) -> bool:
        if samples.values(near) is None and samples.values(far) is None:
            return False
        return abs(far - near) > _EDGE * (_FIRST * _size(start) + abs(near - start))

    for side in range(len(sides)):
        extend(side)
    while steps or found:
        found.sort(key=lambda zero: abs(zero - start))
        if found and (not steps or abs(found[0] - start) <= steps[0].distance):
            yield found.pop(0)
            continue
        distance, near, far, side = heapq.heappop(steps)
        inside = samples.refine(near, far, tolerance)
        if inside is not None:
            found += set(inside)
        elif holds_an_edge(near, far):
            middle = (near + far) / 2
            heapq.heappush(steps, _Step(distance, near, middle))
            heapq.heappush(steps, _Step(abs(middle - start), middle, far))
        if side != _HALF:
            extend(side)


def nearest_zero(
    function: Callable[[float], float], start: float, accept: Callable[[float], bool]
) -> float | None:
    """The nearest change of sign of a costly function that `accept` confirms as a zero."""
    for zero in zeros(function, start, coarse_ladders(start)):
        try:
            if accept(zero):
                return zero
        except (ModelError, ConvergenceError):
            continue
    return None
