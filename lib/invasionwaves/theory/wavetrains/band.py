"""The width of the band of regular waves behind an invasion, in the full model."""

import math
import warnings
from dataclasses import dataclass, field

from ...errors import ConvergenceError, ModelError, ModelWarning
from ...model.checks import positive
from ...model.state import SteadyState
from ..linear import Mode
from ..spreading import spreading
from ..width import Width
from .find import selected_wavetrain
from .spectrum import Stability
from .wave import Wavetrain


@dataclass(frozen=True, repr=False, kw_only=True)
class Band(Width):
    """A `Width` whose regime is `"band"`, `"stable"` or `"outrun"`.

    Attributes:
        front_speed: The speed of the invasion.
        wave: The wavetrain behind it.
        resonant: Whether the wave amplifies the front's own frequency. The wake is then modulated
            from the front onwards, and is no band of this wave.
    """

    front_speed: float
    wave: Wavetrain = field(repr=False, compare=False)
    resonant: bool = False


def wavetrain_band(state: SteadyState | Wavetrain, *, front_speed: float | None = None) -> Band:
    """W = -1/s at the first zero s < 0 of max_ℓ Re λ(s + iℓ) + cs, for the wave that invasion selects.

    λ(ν) is the wave's Bloch spectrum in the fixed frame, and c is the speed of the front. The maximum
    is a saddle of λ, so this is eq. (3) of Sherratt, Smith & Rademacher (2010) with no normal form.
    The waves break up at a distance W ln F behind the front, where perturbations have grown by F.

    Args:
        state: The unstable state that a pulled front invades. For any other kind of front that moves
            to the right, give instead the wavetrain that it leaves, with `front_speed`.
        front_speed: c, if a wavetrain is given.

    Warns:
        ModelWarning: If the saddle cannot be confirmed as the highest point on its line, or if the
            front is resonant.
    """
    if isinstance(state, Wavetrain) == (front_speed is None):
        raise ModelError("Give either a steady state alone, or a wavetrain together with front_speed=.")
    if isinstance(state, Wavetrain):
        wave, speed = state, positive(front_speed, "front_speed")
    else:
        wave, speed = selected_wavetrain(state), spreading(state).speed
    if not wave.growth_rate:
        return Band(math.inf, None, "stable", front_speed=speed, wave=wave)
    mode = _saddle(wave._stability, speed)
    if mode is None:
        return Band(0.0, None, "outrun", front_speed=speed, wave=wave)
    if resonant := _resonant(wave._stability, mode, speed):
        warnings.warn(
            "The front's own oscillation is amplified by the wave behind it, so expect a modulated wake and "
            "not a band of regular waves. Check the width against a simulation.",
            ModelWarning,
            stacklevel=2,
        )
    width, residual = -1 / mode.nu.real, mode.residual(speed)
    return Band(width, mode.velocity, "band", residual, front_speed=speed, wave=wave, resonant=resonant)


def _resonant(stability: Stability, saddle: Mode, speed: float) -> bool:
    """Whether a mode with λ + cν at a multiple of the front's frequency grows with distance behind it."""
    orbit = stability.orbit
    if orbit.modes_needed(1e-9) == 1:  # a λ-ω front only rotates, and has no harmonics to force with
        return False
    beat = abs(orbit.frequency - speed * orbit.wavenumber) + 1e-12 * stability.rate
    below = math.floor(saddle.seen_from(speed).imag / beat)
    for multiple in (below, below + 1) if beat > 1e-9 * stability.rate else (0,):
        mode = saddle
        for _ in range(100):
            step = (1j * multiple * beat - mode.seen_from(speed)) / (mode.slope + speed)
            if mode.nu.real > 1e-3 * saddle.nu.real:  # not amplified; a shift of the wave ends at Re ν = 0
                break
            if abs(step) < 1e-5 * abs(mode.nu.real):
                return True
            mode = stability.move(mode, step / max(1, 5 * abs(step) / (abs(mode.nu) + abs(orbit.wavenumber))))
    return False


def _saddle(stability: Stability, speed: float) -> Mode | None:
    """The saddle that sets the width, or `None` if perturbations keep up with the front."""
    mode, hidden = stability.humps[0], None
    for _ in range(8):
        mode = _descend(stability, mode, speed)
        if _at_edge(stability, mode):
            return None  # growth in place, carried ahead of the front by the kernel's tail
        reached = mode.velocity < speed
        top = stability.peaks(mode.nu.real)[0]
        if top.value.real > mode.value.real + stability.noise + 1e-6 * abs(mode.value.real):
            mode, hidden = top, mode if reached else hidden
        elif reached or hidden is None:
            return mode if reached else None
        else:
            warnings.warn(
                "The saddle that sets this width is not the highest point on its line, so it is not "
                "confirmed. Check the width against a simulation.",
                ModelWarning,
                stacklevel=3,
            )
            return hidden
    raise ConvergenceError(
        "No saddle of the wave's spectrum sets the band's width. Measure it in a simulation."
    )


def _at_edge(stability: Stability, mode: Mode) -> bool:
    return mode.nu.real < (1 - 1e-6) * stability.exact.frozen.strip[0]


def _descend(stability: Stability, mode: Mode, speed: float) -> Mode:
    """Follow a ridge of Re λ to smaller Re ν, until it stops growing as seen from the front, or outruns it.

    Re λ + cs is convex along a ridge, so Newton's method cannot pass its first zero.
    """
    edge = stability.exact.frozen.strip[0]
    for _ in range(200):
        if mode.velocity >= speed or _at_edge(stability, mode):
            return mode
        step = -mode.seen_from(speed).real / (speed - mode.velocity)
        if abs(step) <= 1e-9 * abs(mode.nu.real) + 1e-15 * stability.rate / speed:
            return stability.climb(mode, 1e-9)
        limit = min(0.25 * (abs(mode.nu) + stability.grid[0]), (mode.nu.real - edge) / 2)
        drift = -mode.curvature.imag / mode.curvature.real if mode.curvature.real > 0 else 0.0
        along = complex(1, min(max(drift, -3), 3))
        step = math.copysign(min(abs(step), limit / abs(along)), step)
        mode = stability.climb(stability.move(mode, step * along), 1e-6)
    raise ConvergenceError(
        f"The ridge of the wave's spectrum was lost near ν = {mode.nu:.6g}. Measure the band in a simulation."
    )
