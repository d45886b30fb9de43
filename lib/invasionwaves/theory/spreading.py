"""The speed at which small perturbations spread into an unstable state."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError, ModelError
from ..model.state import SteadyState
from ..result import Result
from . import saddles
from .linear import Linearisation, Mode


@dataclass(frozen=True, repr=False)
class Spreading(Result):
    """A pulled front, with leading edge exp(-η z) cos(ω t + q z) in its own frame z = x - ct.

    Attributes:
        speed: c, to the right. It is 0 if the unstable species do not disperse.
        decay_rate: η > 0.
        frequency: ω ≥ 0.
        wavenumber: q.
        residual: How far the saddle misses its conditions, as a growth rate.
    """

    speed: float
    decay_rate: float
    frequency: float
    wavenumber: float
    residual: float


_STILL = Spreading(0.0, math.inf, 0.0, 0.0, 0.0)


def spreading(state: SteadyState) -> Spreading:
    """Solve D = ∂D/∂ν = 0 and Re λ = 0 for the fastest pinched double root (van Saarloos 2003).

    This is the speed of a pulled front; a pushed front is faster. Where the dispersion relation
    factorises, a double root shared between two factors counts only if it moves the nonlinear front:
    when a far-ranging species seeds an unstable one ahead of that one's own front.

    Raises:
        ModelError: If nothing grows at `state`.
    """
    linear = Linearisation.about(state)
    if not grows(linear):
        raise ModelError(
            f"No perturbation of {state} grows, so no pulled front spreads into it. Choose an unstable state."
        )
    return spreading_of(linear)


def grows(linear: Linearisation) -> bool:
    """Whether a mode of some real wavenumber grows by more than round-off."""
    return saddles.fastest(linear).value.real > 1e-13 * linear.rate


def spreading_of(linear: Linearisation) -> Spreading:
    """`spreading` for any linearisation that `grows`."""
    blocks, drives = linear.blocks()
    own = [_alone(block) if grows(block) else None for block in blocks]
    fronts = [front for front in own if front]
    for source, target in np.argwhere(drives):
        if front := own[target]:
            fronts.append(_seeded(blocks[source], own[source], blocks[target], front))
    return max(fronts, key=lambda front: front.speed)


def _front(mode: Mode, speed: float, residual: float) -> Spreading:
    frequency = mode.seen_from(speed).imag
    wavenumber = mode.nu.imag * math.copysign(1, frequency)
    # A monotone edge reports exact zeros.
    frequency *= abs(frequency) > 1e-10 * abs(mode.value)
    wavenumber *= abs(wavenumber) > 1e-10 * abs(mode.nu)
    return Spreading(*map(float, (speed, -mode.nu.real, abs(frequency), wavenumber + 0.0, abs(residual))))


def _from_saddle(mode: Mode) -> Spreading:
    return _front(mode, mode.velocity, mode.residual(mode.velocity))


def _steeper(linear: Linearisation, s: float) -> float:
    """Twice as steep, or as near to that as the dispersal allows."""
    return max(2 * s, (s + linear.strip[0]) / 2)


def _only_in_place(linear: Linearisation) -> bool:
    """Whether growth stays put and nothing moves to the right, as when every jump is to the left."""
    steep, in_place = -300 * linear.scales[1], linear.growth_in_place
    if not linear.others or in_place < -1e-13 * linear.rate:
        return False
    with np.errstate(all="ignore"):
        finite = saddles.usable(linear, steep)
    return finite and saddles.leading(linear, steep).value.real < in_place + 1e-2 * linear.rate


def _alone(linear: Linearisation) -> Spreading:
    if len(linear.immobile) == len(linear) or _only_in_place(linear):
        return _STILL
    # The parabola through the fastest mode is usually a good enough guess.
    peak = saddles.fastest(linear)
    bend = peak.curvature.real
    s = -math.sqrt(2 * peak.value.real / bend) if bend > 0 else -linear.scales[0]
    s = max(s, linear.strip[0] / 2, -linear.scales[1])
    if mode := saddles.confirmed(linear, s, saddles.marginal):
        return _from_saddle(mode)

    def growth_on_ray(s: float) -> float:
        return saddles.marginal(saddles.leading(linear, s))[0]

    while growth_on_ray(s) > 0:
        s, last = _steeper(linear, s), s
        if s == last or not saddles.usable(linear, s):
            raise ConvergenceError(
                "No saddle limits the spreading speed: growth persists on the steepest edge that the "
                "dispersal allows. Use a kernel with a thinner tail."
            )
    s = brentq(growth_on_ray, s, 0, xtol=1e-12 * abs(s))
    if mode := saddles.confirmed(linear, s, saddles.marginal):
        return _from_saddle(mode)
    fronts = list(map(_from_saddle, saddles.search(linear, saddles.marginal, s)))
    if not fronts:
        raise ConvergenceError(
            "No pinched double root was found for the spreading speed. If a species that does not "
            "disperse grows by itself, give it a small diffusivity."
        )
    return max(fronts, key=lambda front: front.speed)


def _seeded(
    source: Linearisation, ahead: Spreading | None, target: Linearisation, own: Spreading
) -> Spreading:
    """The front of `target`, whose edge cannot be steeper than that of the `source` that feeds it."""
    if len(source.immobile) == len(source):
        return own

    def lead(s: float) -> float:
        return saddles.leading(target, s).value.real - saddles.leading(source, s).value.real

    flat = -ahead.decay_rate if ahead else 0.0
    if flat <= -own.decay_rate or not saddles.usable(target, flat) or lead(flat) <= 0:
        return own
    steep = flat or max(-source.scales[0], source.strip[0] / 2, -own.decay_rate)
    while lead(steep) > 0:
        steep, last = max(_steeper(source, steep), -own.decay_rate), steep
        if steep == last:
            return own
    s = brentq(lead, steep, flat, xtol=1e-15 * abs(steep))
    mode, seed = saddles.leading(target, s), saddles.leading(source, s)
    if not np.isclose(mode.value, seed.value) and not np.isclose(mode.value, seed.value.conjugate()):
        return own  # equal growth at different frequencies is no resonance
    return _front(mode, -mode.value.real / s, lead(s))
