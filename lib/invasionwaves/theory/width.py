"""How far behind a front an unstable solution survives: the ray argument, for any linearisation."""

import math
import warnings
from dataclasses import dataclass

from scipy.optimize import brentq

from ..errors import ConvergenceError, ModelWarning
from ..result import Result
from . import saddles
from .linear import Linearisation, Mode
from .spreading import grows, spreading_of


@dataclass(frozen=True, repr=False)
class Width(Result):
    """Perturbations shed by a front have grown by a factor F at a distance W ln F behind it.

    Attributes:
        coefficient: W. It is `inf` when nothing grows, and 0 when perturbations outrun the front.
        velocity: The velocity of the ray that gets there first; `None` when W is 0 or `inf`.
        regime: `"stable"`, `"outrun"`, or for a finite width a name that the calling function gives.
        residual: How far the saddle misses its conditions, as a growth rate.
    """

    coefficient: float
    velocity: float | None
    regime: str
    residual: float = 0.0


def width_of(linear: Linearisation, front_speed: float, regime: str) -> Width:
    """W = -1/Re ν at the pinched saddle with (V - c) Re ν = Re λ (Dagbovie & Sherratt 2014, eqs. 6, 8)."""
    if not grows(linear):
        return Width(math.inf, None, "stable")
    if spreading_of(linear).speed >= front_speed:
        return Width(0.0, None, "outrun")
    widths = [_alone(block, front_speed, regime) for block in linear.blocks()[0] if grows(block)]
    return min(widths, key=lambda width: width.coefficient)


def _alone(linear: Linearisation, speed: float, regime: str) -> Width:
    def width(mode: Mode) -> Width:
        miss = abs(mode.seen_from(speed).real) + abs(mode.slope.imag * mode.nu)
        return Width(float(-1 / mode.nu.real), float(mode.velocity) + 0.0, regime, float(miss))

    def excess(s: float) -> float:
        return saddles.leading(linear, s).seen_from(speed).real

    in_place = linear.growth_in_place
    widths = [Width(speed / in_place, 0.0, regime)] if in_place > 0 and speed > 0 else []
    if len(linear.immobile) == len(linear):
        return widths[0]
    condition = saddles.steady_from(speed)
    # Λ(s) + cs is convex, so its tangent at 0 gives a guess on the near side of the first zero.
    peak = saddles.leading(linear, 0.0)
    guess = max(-peak.value.real / abs(speed - peak.velocity), linear.strip[0] / 2)
    mode = saddles.solve(linear, saddles.leading(linear, guess), condition)
    if mode and mode.nu.real < 0 and mode.velocity < speed and saddles.on_top(linear, mode):
        return width(mode)
    edge = -spreading_of(linear).decay_rate
    if excess(edge) < 0:
        guess = brentq(excess, edge, 0, xtol=1e-13 * abs(edge))
        mode = saddles.solve(linear, saddles.leading(linear, guess), condition)
        if mode and mode.nu.real < 0 and mode.velocity < speed and saddles.on_top(linear, mode):
            return width(mode)
    if widths and excess(-1 / widths[0].coefficient) < 1e-9 * linear.rate:
        return widths[0]
    widths += [width(mode) for mode in saddles.search(linear, condition, guess) if mode.velocity < speed]
    if not widths:
        raise ConvergenceError(f"No pinched double root sets the width behind a front of speed {speed:g}.")
    warnings.warn(
        "The double root that sets this width is pinched, but may not be the rightmost point of the "
        "absolute spectrum. Check the width against a simulation.",
        ModelWarning,
        stacklevel=4,
    )
    return min(widths, key=lambda each: each.coefficient)
