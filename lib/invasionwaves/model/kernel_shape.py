"""Surveying a typed kernel: where its mass lies, how its tails decay, and whether it is a kernel at all.

The formula is evaluated as a logarithm and a sign, so that no tail underflows. It is probed at jumps of
every size, which finds its peaks and any place where it is negative or undefined. Panels are then fitted
between the peaks and the points where the tails end, and the length scales are read from those panels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError
from .expressions import numeric
from .kernel_panels import Panels

JUMP = sp.Symbol("s")
Values = tuple[tuple[str, float], ...]

_DEPTH = 700  # tails are followed until they have fallen by exp(-_DEPTH)
_VISIBLE = 40  # below exp(-_VISIBLE) of its peak, the kernel is lost in round-off
_NEGLIGIBLE = 30  # exp(-_NEGLIGIBLE) is a hundred times round-off, and so may be only that
_HIDDEN_PEAK = 3  # a kernel that the panels find exp(3) times higher than the probes did has a pole
_PROBES = np.geomspace(1e-20, 1e20, 12_000)  # lengths of jumps, in steps of 0.8%
_FAR = np.array([1e40, 1e80])  # beyond the lengths of any model in any units
_SUPPORT = 'If it should vanish outside a range, write max(0, ...) or give the range: "kernel(1, -a, a)".'


@dataclass(frozen=True, eq=False)
class Shape:
    """A kernel at given parameter values. `extent` holds the jumps that are not lost in round-off."""

    logarithm: Callable[[Any], np.ndarray]
    panels: Panels
    strip: tuple[float, float]
    extent: tuple[float, float]
    width: float
    even: bool


def _signed_log(part: sp.Expr, value: Callable[[sp.Expr], np.ndarray]) -> tuple[Any, Any]:
    """log|part| and its sign, without forming `part`, which would underflow or overflow in a tail."""
    if isinstance(part, sp.exp):
        return value(part.exp), 1.0
    if isinstance(part, sp.cosh | sp.sinh):
        x = value(part.args[0])
        small = np.expm1(-2 * np.abs(x))
        factor = 1 + small / 2 if isinstance(part, sp.cosh) else -np.sign(x) * small / 2  # times exp|x|
        return np.abs(x) + np.log(np.abs(factor)), np.sign(factor)
    if part.is_Pow:
        (log, sign), power = _signed_log(part.base, value), value(part.exp)
        return log * power, sign**power
    if not isinstance(part, sp.Add | sp.Mul | sp.Max | sp.Min):
        x = value(part)
        return np.log(np.abs(x)), np.sign(x)
    both = np.array(np.broadcast_arrays(*(x for each in part.args for x in _signed_log(each, value))))
    return _combine(part, logs=both[::2], signs=both[1::2])


def _combine(part: sp.Expr, logs: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm and sign of a product, sum, max or min, from those of its arguments along axis 0."""
    if part.is_Mul:
        has_zero = (logs == -np.inf).any(axis=0)
        return np.where(has_zero, -np.inf, logs.sum(axis=0)), signs.prod(axis=0)
    if part.is_Add:
        largest = np.nan_to_num(logs.max(axis=0))
        total = (signs * np.exp(np.minimum(logs - largest, 0))).sum(axis=0)
        return largest + np.log(np.abs(total)), np.sign(total)
    rising = np.lexsort([np.nan_to_num(signs * logs), signs], axis=0)
    chosen = rising[-1:] if isinstance(part, sp.Max) else rising[:1]
    return np.take_along_axis(logs, chosen, 0)[0], np.take_along_axis(signs, chosen, 0)[0]


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def survey(formula: sp.Expr, low: float, high: float, values: Values) -> Shape:
    """The kernel that is proportional to `formula` for low < s < high. Errors continue "the kernel"."""
    symbols = (JUMP, *(sp.Symbol(name) for name, _ in values))

    @np.errstate(all="ignore")
    def signed(s: Any) -> tuple[np.ndarray, np.ndarray]:
        log, sign = _signed_log(formula, lambda part: numeric((part,), symbols)(s, *dict(values).values())[0])
        inside = (low < s) & (s < high)
        return np.where(inside, log, -np.inf), np.where(inside, sign, 0.0)

    def logarithm(s: Any) -> np.ndarray:
        log, sign = signed(s)
        return np.where(sign > 0, log, -np.inf)

    probes = _probes(logarithm, low, high)
    logs, signs = signed(probes)
    _check_values(probes, logs, signs)
    _check_tails(logarithm, logs.max())
    logs = logarithm(probes)
    rough_width = np.trapezoid(np.exp(logs - logs.max()), probes)
    scale = float(f"{rough_width:.0e}")  # rounded, so that panels meet at round numbers, where corners lie
    edges = _edges(probes, logs, low, high, scale)
    panels = Panels.fit(logarithm, edges, scale, floor=logs.max() - _DEPTH)
    if panels is None:
        raise ModelError(
            "cannot be resolved: it is unbounded, oscillates too fast, or loses its digits by cancellation. "
            "Smooth it, or write a difference such as 1 - tanh(s) as 2/(1 + exp(2*s))."
        )
    nodes = panels.nodes.ravel()
    heights = logarithm(nodes)
    if heights.max() > logs.max() + _HIDDEN_PEAK:
        raise ModelError(f"is unbounded near s = {nodes[heights.argmax()]:.3g}. Round off its peak.")
    visible = nodes[heights > heights.max() - _VISIBLE]
    # A panel may reach far beyond the last visible jump, but only as far as its next node.
    ordered = np.sort([edges[0], *nodes, edges[-1]])
    first, last = np.searchsorted(ordered, [visible.min(), visible.max()])
    left, right = (
        math.inf if end == limit else _steepest(nodes, heights, end, logarithm(end))
        for end, limit in ((edges[0], low), (edges[-1], high))
    )
    return Shape(
        logarithm,
        panels,
        strip=(-right, left),
        extent=(float(ordered[first - 1]), float(ordered[last + 1])),
        width=math.exp(panels.log_mass - heights.max()) / 2,
        even=np.array_equal(logarithm(-nodes), heights),
    )


def _probes(logarithm: Callable[[Any], np.ndarray], low: float, high: float) -> np.ndarray:
    """Jumps of every size, with more within a finite support and around the highest peak."""
    probes = np.union1d(-_PROBES, _PROBES)
    if math.isfinite(high - low):
        probes = np.union1d(probes, np.linspace(low, high, 2002)[1:-1])
    left, right = probes.take(logarithm(probes).argmax() + np.array([-1, 1]), mode="clip")
    return np.union1d(probes, np.linspace(left, right, 200))


def _check_values(probes: np.ndarray, logs: np.ndarray, signs: np.ndarray) -> None:
    def example(wrong: np.ndarray) -> str:
        nearest_to_one = np.abs(np.log(np.abs(probes[wrong]))).argmin()
        return f"at s = {probes[wrong][nearest_to_one]:.3g}"

    if (undefined := np.isnan(logs + signs)).any():
        raise ModelError(f"is undefined {example(undefined)}. Use abs(s) for the distance. {_SUPPORT}")
    if (negative := (signs < 0) & (logs > logs[signs > 0].max(initial=-np.inf) - _NEGLIGIBLE)).any():
        raise ModelError(f"is negative {example(negative)}, so it is not a density. {_SUPPORT}")
    if not (signs > 0).any() or logs.max() == -np.inf:
        raise ModelError("is zero wherever it was tried, so it cannot be normalised. Give its range.")


def _check_tails(logarithm: Callable[[Any], np.ndarray], peak: float) -> None:
    for side, name in ((1, "∞"), (-1, "-∞")):
        near, far = logarithm(side * _FAR)
        if far == -np.inf:
            continue
        power = (far - near) / np.log(_FAR[1] / _FAR[0])  # of |s|, if the tail is a power law
        if power >= -(1 + 1e-9) or peak == np.inf:
            raise ModelError(f"cannot be normalised: its integral diverges as s → {name}. {_SUPPORT}")
        near_decay, far_decay = -near / _FAR[0], -far / _FAR[1]  # equal, if it is an exponential
        if far_decay < 0.99 * near_decay:
            raise ModelError(
                f"is fat-tailed: as s → {name} it decays more slowly than any exponential, so invasions "
                'accelerate and have no speed. Give it a thinner tail, or a range: "kernel(..., -a, a)".'
            )
    for side in (1, -1):
        near, nearer = logarithm(side / _FAR)
        if nearer > max(near, peak) + 0.1:  # still rising by a tenth, at the least of jumps
            raise ModelError("is unbounded at s = 0. Round off its peak, as in 1/sqrt(abs(s) + 0.01).")


def _edges(probes: np.ndarray, logs: np.ndarray, low: float, high: float, scale: float) -> np.ndarray:
    """First panels: they meet at 0 and at each peak, and double in length away from the highest."""
    kept = np.flatnonzero(logs > logs.max() - _DEPTH)
    start = max(low, probes[max(kept[0] - 1, 0)])
    end = min(high, probes[min(kept[-1] + 1, len(probes) - 1)])
    # Rounding hides the false peaks that round-off makes on a flat top.
    rises = np.diff(np.round(np.maximum(logs, logs.max() - _VISIBLE) - logs.max(), 9))
    peaks = probes[1:-1][(rises[:-1] > 0) & (rises[1:] < 0)]
    centre = probes[logs.argmax()] if len(peaks) else 0.0
    steps = scale * 2.0 ** np.arange(140)  # 2^140 spans the probes
    edges = np.concatenate([[start, 0, end], peaks, centre - steps, centre + steps])
    return np.unique(edges[(start <= edges) & (edges <= end)])


def _steepest(nodes: np.ndarray, heights: np.ndarray, end: float, height: Any) -> float:
    """The largest η for which K(s) exp(η|s|) is still negligible where the tail was cut off."""
    return float(np.nanmax((heights - height - _NEGLIGIBLE) / np.abs(end - nodes)))
