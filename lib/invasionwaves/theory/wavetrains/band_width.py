"""The width of the band of regular waves behind an invasion, in the full model.

A Bloch mode exp(λt + νx) that is steady as seen from a front of speed c has Re(λ + cν) = 0, and grows with
distance behind the front if s = Re ν < 0. The band ends where the steepest such mode has grown enough. So we
start at the highest peak of Re λ on s = 0, and follow its ridge to smaller s until Re λ + cs = 0. Along a
ridge λ' is real, and -λ' is the velocity of a ray. If that reaches c first, perturbations outrun the front.
"""

import math
from dataclasses import dataclass, field

from ...errors import ConvergenceError, ModelError, warn
from ...model.checks import number, positive
from ...model.model import common_drift
from ...model.state import SteadyState
from ..linear import Mode
from ..spreading import spreading
from ..width import Width
from .find import selected_wavetrain
from .wave_stability import Stability
from .wavetrain import Wavetrain

_MOST_RIDGES = 8
_MOST_STEPS = 200
_LONGEST_STEP = 0.25  # of |ν|, so that no step changes branch
_STEEPEST_BEND = 3  # the greatest |d Im ν / d Re ν| by which a ridge is extrapolated
_UNAMPLIFIED = 1e-3  # of the saddle's Re ν: a mode flatter than this is a mere shift of the wave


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
        check = number if state.model.velocities.any() else positive  # a drift can carry a front backwards
        wave, speed = state, check(front_speed, "front_speed")
    else:
        wave, speed = selected_wavetrain(state), spreading(state).speed
    doubts: list[str] = []
    band = band_behind(wave, speed, doubts)
    for doubt in doubts:
        warn(doubt, stacklevel=2)
    return band


def band_behind(wave: Wavetrain, speed: float, doubts: list[str]) -> Band:
    """`wavetrain_band` for a given wave and front. What it would warn of is added to `doubts`."""
    if wave.growth_rate == 0:
        return Band(math.inf, None, "stable", front_speed=speed, wave=wave)
    drift = common_drift(wave.model)
    relative_speed = speed - drift
    mode = _saddle(wave._stability, relative_speed, doubts)
    if mode is None:
        return Band(0.0, None, "outrun", front_speed=speed, wave=wave)
    if resonant := _resonant(wave._stability, mode, relative_speed):
        doubts.append(
            "The front's own oscillation is amplified by the wave behind it, so expect a modulated wake and "
            "not a band of regular waves. Check the width against a simulation."
        )
    width, velocity, residual = -1 / mode.nu.real, mode.velocity + drift, mode.residual(relative_speed)
    return Band(width, velocity, "band", residual, front_speed=speed, wave=wave, resonant=resonant)


def _resonant(stability: Stability, saddle: Mode, speed: float) -> bool:
    """Whether a mode with λ + cν at a multiple of the front's frequency grows with distance behind it."""
    orbit = stability.orbit
    if orbit.modes_needed(1e-9) == 1:  # a λ-ω front only rotates, and has no harmonics to force with
        return False
    beat = abs(orbit.frequency - speed * orbit.wavenumber)
    if beat < 1e-9 * stability.rate:  # the wave is locked to the front
        return _is_amplified(stability, saddle, speed, 0.0)
    below = beat * math.floor(saddle.seen_from(speed).imag / beat)
    return any(_is_amplified(stability, saddle, speed, frequency) for frequency in (below, below + beat))


def _is_amplified(stability: Stability, saddle: Mode, speed: float, frequency: float) -> bool:
    """Whether Newton's method, from the saddle, reaches λ + cν = i `frequency` with Re ν still negative."""
    mode = saddle
    for _ in range(_MOST_STEPS // 2):
        if mode.nu.real > _UNAMPLIFIED * saddle.nu.real:
            return False
        step = (1j * frequency - mode.seen_from(speed)) / (mode.slope + speed)
        if abs(step) < 1e-5 * abs(mode.nu.real):
            return True
        longest = (abs(mode.nu) + abs(stability.orbit.wavenumber)) / 5
        mode = stability.move(mode, step * min(1, longest / abs(step)))
    return False


def _saddle(stability: Stability, speed: float, doubts: list[str]) -> Mode | None:
    """The saddle that sets the width, or `None` if perturbations keep up with the front."""
    mode, overtopped = stability.humps[0], None
    for _ in range(_MOST_RIDGES):
        mode = _descend(stability, mode, speed)
        if _at_edge(stability, mode):
            return None  # growth in place, carried ahead of the front by the kernel's tail
        falls_behind = mode.velocity < speed
        top = stability.peaks(mode.nu.real)[0]
        if top.value.real > mode.value.real + stability.noise + 1e-6 * abs(mode.value.real):
            # Another ridge is higher here, so follow that one.
            if falls_behind:
                overtopped = mode
            mode = top
        elif falls_behind:
            return mode
        elif overtopped is None:
            return None
        else:
            doubts.append(
                "The saddle that sets this width is not the highest point on its line, so it is not "
                "confirmed. Check the width against a simulation."
            )
            return overtopped
    raise ConvergenceError(
        "No saddle of the wave's spectrum sets the band's width. Measure it in a simulation."
    )


def _at_edge(stability: Stability, mode: Mode) -> bool:
    """Whether the mode is as steep as a kernel's tail allows."""
    return mode.nu.real < (1 - 1e-6) * stability.exact.frozen.strip[0]


def _descend(stability: Stability, mode: Mode, speed: float) -> Mode:
    """Follow a ridge of Re λ to smaller Re ν, until it stops growing as seen from the front, or outruns it.

    Re λ + cs is convex along a ridge, so Newton's method cannot pass its first zero.
    """
    for _ in range(_MOST_STEPS):
        if mode.velocity >= speed or _at_edge(stability, mode):
            return mode
        step = -mode.seen_from(speed).real / (speed - mode.velocity)
        if abs(step) <= 1e-9 * abs(mode.nu.real) + 1e-15 * stability.grid[0]:
            return stability.climb(mode, 1e-9)
        mode = along_ridge(stability, mode, step)
    raise ConvergenceError(
        f"The ridge of the wave's spectrum was lost near ν = {mode.nu:.6g}. Measure the band in a simulation."
    )


def along_ridge(stability: Stability, mode: Mode, step: float) -> Mode:
    """The top of the same ridge after a step in Re ν, or after as much of that step as is safe."""
    to_edge = mode.nu.real - stability.exact.frozen.strip[0]
    longest = min(_LONGEST_STEP * (abs(mode.nu) + stability.grid[0]), to_edge / 2)
    # The ridge keeps λ' real, so λ'' dν is real along it.
    bend = -mode.curvature.imag / mode.curvature.real if mode.curvature.real > 0 else 0.0
    direction = complex(1, min(max(bend, -_STEEPEST_BEND), _STEEPEST_BEND))
    step = math.copysign(min(abs(step), longest / abs(direction)), step)
    return stability.climb(stability.move(mode, step * direction), 1e-6)
