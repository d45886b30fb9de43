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
    blocks = linear.blocks()[0]
    # A saddle on top of its line also proves that the front outruns everything.
    if len(blocks) == 1 and (mode := _from_peak(linear, front_speed)):
        return _width(mode, front_speed, regime)
    if spreading_of(linear).speed >= front_speed:
        return Width(0.0, None, "outrun")
    widths = [_alone(block, front_speed, regime) for block in blocks if grows(block)]
    return min(widths, key=lambda width: width.coefficient)


def _width(mode: Mode, speed: float, regime: str) -> Width:
    return Width(float(-1 / mode.nu.real), float(mode.velocity), regime, mode.residual(speed))


def _saddle(linear: Linearisation, speed: float, s: float) -> Mode | None:
    """The critical saddle, if Newton's method reaches it from the line Re ν = s."""
    if not saddles.usable(linear, s):
        return None
    mode = saddles.confirmed(linear, s, saddles.steady_from(speed))
    return mode if mode and mode.velocity < speed else None


def _from_peak(linear: Linearisation, speed: float) -> Mode | None:
    """Λ(s) + cs is convex, so its tangent at 0 gives a guess on the near side of its first zero."""
    peak = saddles.fastest(linear)
    if peak.velocity >= speed or len(linear.immobile) == len(linear):
        return None
    return _saddle(linear, speed, max(-peak.value.real / (speed - peak.velocity), linear.strip[0] / 2))


def _alone(linear: Linearisation, speed: float, regime: str) -> Width:
    def excess(s: float) -> float:
        return saddles.leading(linear, s).seen_from(speed).real

    in_place = linear.growth_in_place
    widths = [Width(speed / in_place, 0.0, regime)] if in_place > 0 and speed > 0 else []
    if len(linear.immobile) == len(linear):
        return widths[0]
    if mode := _from_peak(linear, speed):
        return _width(mode, speed, regime)
    guess = -spreading_of(linear).decay_rate
    if excess(guess) < 0:
        guess = brentq(excess, guess, 0, xtol=1e-13 * abs(guess))
        if mode := _saddle(linear, speed, guess):
            return _width(mode, speed, regime)
    if widths and excess(-1 / widths[0].coefficient) < 1e-9 * linear.rate:
        return widths[0]
    found = saddles.search(linear, saddles.steady_from(speed), guess)
    widths += [_width(mode, speed, regime) for mode in found if mode.velocity < speed]
    if not widths:
        raise ConvergenceError(f"No pinched double root sets the width behind a front of speed {speed:g}.")
    warnings.warn(
        "The double root that sets this width is pinched, but may not be the rightmost point of the "
        "absolute spectrum. Check the width against a simulation.",
        ModelWarning,
        stacklevel=4,
    )
    return min(widths, key=lambda each: each.coefficient)
