"""The frequency of waves whose own front is held back by a slower one ahead of it.

Seen from the slower front, of speed c, a mode exp(νz) of the unstable state grows at Λ(ν) = λ(ν) + cν. That
front pins perturbations near zero, and two modes must cancel to achieve this. They can do so at all times
only if they share one Λ, and far from the waves only if they share one Re ν. In a lasting pattern
neither grows. So

    Λ(ν) = Λ(ν + iγ) = iΩ,

which says that iΩ is where the absolute spectrum crosses the imaginary axis. The two modes beat with
wavenumber γ, and the waves start about one beat, 2π/γ, behind the front. This is the leading order in
V* - c, where V* is the speed of the free front. At c = V* the two modes are the free front's double root,
so we start there and lower c in steps, with Newton's method at each.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import ConvergenceError, ModelError
from ...model.checks import number
from ...model.state import SteadyState
from ...result import Result
from ..linear import Linearisation, Mode
from ..roots import SpatialRoots
from ..spreading import spreading

_STAGES = 8
_MOST_STEPS = 30
_TOLERANCE = 1e-9  # on Newton's step, relative to |ν|


@dataclass(frozen=True, repr=False)
class Trigger(Result):
    """Where the absolute spectrum, as seen from a front, crosses the imaginary axis.

    Attributes:
        frequency: Ω ≥ 0, the angular frequency seen from the front.
        gap: 2π/γ, roughly how far behind the front the waves start.
        residual: How far the two modes miss iΩ, as a growth rate.
        nu: The mean of their two ν.
    """

    frequency: float
    gap: float
    residual: float
    nu: complex = field(repr=False)


def triggered_frequency(state: SteadyState, front_speed: float) -> Trigger:
    """Solve λ(ν) + cν = λ(ν + iγ) + c(ν + iγ) = iΩ, for the unstable state behind a front of speed c.

    The wave that this selects is `wavetrain(state, frequency=Ω, front_speed=c)`. Any dispersal will do.

    Raises:
        ModelError: If the front outruns the state's perturbations, so that it holds nothing back.
    """
    speed, free = number(front_speed, "front_speed"), spreading(state)
    if speed >= free.speed:
        raise ModelError(
            f"A front of speed {speed:.6g} outruns the perturbations of {state}, which spread at "
            f"{free.speed:.6g}, so it triggers nothing. Use selected_wavetrain for the free front's wave."
        )
    if math.isinf(free.decay_rate):
        raise ModelError("The unstable species do not disperse, so no front spreads. Give them a dispersal.")
    if free.frequency == 0:
        raise ModelError(f"The front that invades {state} does not oscillate, so it makes no waves.")
    linear = Linearisation.about(state)
    nu = complex(-free.decay_rate, free.wavenumber)
    edge = linear.mode(nu, 1j * free.frequency - free.speed * nu)
    lower, upper = _held_back(linear, edge, speed)
    if not linear.others:  # a kernel has endlessly many roots, which cannot be counted
        roots = SpatialRoots(replace(linear, drift=linear.drift + speed * np.eye(len(linear))))
        if roots.index(np.array([lower.seen_from(speed)]), np.array([lower.nu]))[0] != roots.split:
            raise ConvergenceError(
                f"At speed {speed:.6g} the modes of the free front have left the absolute spectrum. "
                "Look at absolute_spectrum(state, front_speed), and measure the frequency in a simulation."
            )
    growth, nu = lower.seen_from(speed), (lower.nu + upper.nu) / 2
    residual = abs(growth.real) + abs(upper.seen_from(speed) - growth)
    gap = math.tau / abs(upper.nu - lower.nu)
    if growth.imag < 0:  # the conjugate pair has the positive frequency
        nu = nu.conjugate()
    return Trigger(float(abs(growth.imag)), float(gap), float(residual), complex(nu))


def _held_back(linear: Linearisation, edge: Mode, speed: float) -> tuple[Mode, Mode]:
    """The two modes into which a free front's double root `edge` splits, at a lower speed."""
    deficit = edge.velocity - speed
    # Near the double root Re Λ = -deficit Re ν - γ² Re λ''/8, which must vanish.
    beat = math.sqrt(-8 * deficit * edge.nu.real / abs(edge.curvature.real))
    pair, steps = (edge, edge), (-0.5j * beat / _STAGES, 0.5j * beat / _STAGES)
    # γ grows like the root of the deficit, so these stages are evenly spaced in it.
    for stage in range(1, _STAGES + 1):
        frame = edge.velocity - deficit * (stage / _STAGES) ** 2
        new = _newton(linear, _move(linear, pair[0], steps[0]), _move(linear, pair[1], steps[1]), frame)
        pair, steps = new, (new[0].nu - pair[0].nu, new[1].nu - pair[1].nu)
    return pair


def _move(linear: Linearisation, mode: Mode, step: complex) -> Mode:
    return linear.mode(*mode.predict(step))


def _newton(linear: Linearisation, lower: Mode, upper: Mode, frame: float) -> tuple[Mode, Mode]:
    """Solve Λ(lower) = Λ(upper) and Re Λ = 0, for their common Re ν and their two Im ν."""
    for _ in range(_MOST_STEPS):
        below, above = lower.slope + frame, upper.slope + frame
        mismatch = upper.seen_from(frame) - lower.seen_from(frame)
        mismatch_slopes = np.array([above - below, -1j * below, 1j * above])
        growth_slopes = np.array([below, 1j * below, 0])
        matrix = np.array([mismatch_slopes.real, mismatch_slopes.imag, growth_slopes.real])
        residual = np.array([mismatch.real, mismatch.imag, lower.seen_from(frame).real])
        step = np.linalg.lstsq(matrix, -residual)[0]
        size = np.abs(step).max() / abs(lower.nu)
        if not size < 1:
            break
        lower = _move(linear, lower, complex(step[0], step[1]))
        upper = _move(linear, upper, complex(step[0], step[2]))
        if size < _TOLERANCE:
            return lower, upper
    raise ConvergenceError(
        f"The absolute spectrum was lost on the way to speed {frame:.6g}, so the triggered frequency is "
        "unknown. Measure it in a simulation."
    )
