"""Picking a wave from its family: by wavelength, by speed, or as an invasion picks it."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ...errors import ConvergenceError, ModelError, ModelWarning
from ...model.checks import number, positive, whole
from ...model.state import SteadyState
from ..spreading import Spreading, spreading
from .collocation import Orbit
from .continuation import Arc, Walk, is_birth, refine
from .seeds import eigenvector
from .wave import Wavetrain, ratio


def wavetrain(
    state: SteadyState,
    *,
    wavelength: float | None = None,
    speed: float | None = None,
    branch: int | None = None,
) -> Wavetrain:
    """Solve c U' + L U + F(U) = 0 for a periodic U(x - ct) that oscillates round `state`.

    The family of such waves is followed from where it is born, at a mode of the state that neither
    grows nor decays (Sherratt 2016, §5), or failing that from the limit cycle of the kinetics.

    Args:
        state: The steady state.
        wavelength: Find the wave of this length that travels to the right.
        speed: Or find the wave with this velocity, which is negative to the left.
        branch: Where the family folds, several waves fit, and this counts them from 0 in the order met.
            The default is the first on a stretch that leads to longer or faster waves.

    Raises:
        ModelError: If there is no such wave. The message gives the range that exists.
    """
    if (wavelength is None) == (speed is None):
        raise ModelError("Give either wavelength= or speed=, as in wavetrain(state, wavelength=50).")
    if wavelength is not None:
        wavelength = positive(wavelength, "wavelength")
        condition, values = np.array([1.0, 0.0]), [math.tau / wavelength, -math.tau / wavelength]
        wanted = f"has wavelength {wavelength:g}"
    else:
        speed = number(speed, "speed")
        condition, values, wanted = np.array([-speed, 1.0]), [0.0], f"has speed {speed:g}"
    index = None if branch is None else whole(branch, "branch", 0)
    walk, seen, found = Walk(state, most=1.1 * values[0]), [], []
    for arc in _both_ways(walk):
        seen.append(arc)
        for value in values:
            if value * arc.start.frequency < 0 and value * arc.end.frequency < 0:
                continue
            orbit = arc.meeting(condition, value)
            if orbit is None or value * orbit.frequency < 0:
                continue
            found.append(orbit)
            k, frequency = orbit.vector[-2:]
            lengthening = -orbit.tangent[-2] / k + (orbit.tangent[-1] / frequency if speed else 0) > 0
            if len(found) - 1 == index or (index is None and lengthening == is_birth(walk.seed)):
                return Wavetrain._of(*refine(orbit, condition))
    if found and index is None:
        return Wavetrain._of(*refine(found[0], condition))
    if found:
        raise ModelError(f"branch must be below {len(found)}, the number of waves of which each {wanted}.")
    raise absence(walk, seen, wanted, _heading_for(walk, condition, values))


def selected_wavetrain(state: SteadyState) -> Wavetrain:
    """The wave with ω - ck = Im(λ + cν) left behind a pulled front that invades `state` to the right.

    No crest is made or lost in the front, so seen from the front the wave has the frequency of the
    leading edge, which is the saddle (λ, ν) that `spreading` finds. For λ-ω kinetics this is
    eq. (3.2) of Sherratt (2016). The wave's group velocity must point away from the front.

    Raises:
        ModelError: If the state is stable, or no wave has that frequency.

    Warns:
        ModelWarning: If the family is born subcritically, for then the front may be pushed.
    """
    front, walk, seen = spreading(state), Walk(state), []
    if not front.speed:
        raise ModelError("The unstable species do not disperse, so no front spreads. Give them a dispersal.")
    condition, values, seed, doubt = np.array([-front.speed, 1.0]), [0.0], None, False
    for arc in _both_ways(walk):
        if walk.seed is not seed:
            seed, values = walk.seed, [_edge_frequency(walk, front)]
            growth = walk.linear.mode(1j * arc.end.wavenumber, -1j * arc.end.frequency).value.real
            doubt = is_birth(seed) and growth < 0
        seen.append(arc)
        orbit = arc.meeting(condition, values[0])
        if orbit and (condition @ orbit.tangent[-2:]) * orbit.tangent[-2] < 0:
            if doubt:
                warnings.warn(
                    "These waves are born subcritically, so the front may be pushed, and would then select "
                    "another wave. Compare iw.spreading(state).speed with a simulation.",
                    ModelWarning,
                    stacklevel=2,
                )
            return Wavetrain._of(*refine(orbit, condition))
    wanted = (
        f"keeps time with the front, which has speed {front.speed:.6g} and frequency {front.frequency:.6g}"
    )
    raise absence(walk, seen, wanted, _heading_for(walk, condition, values))


def _edge_frequency(walk: Walk, front: Spreading) -> float:
    """The frequency of whichever of the two conjugate edge modes turns the same way as the waves."""
    seed, nu = walk.seed, complex(-front.decay_rate, front.wavenumber)
    edge = eigenvector(walk.linear, nu, 1j * front.frequency - front.speed * nu) / seed.units[:-2]
    shape = seed.tangent[:-2].reshape(seed.profile.shape) if is_birth(seed) else seed.profile
    first = np.fft.rfft(shape)[:, 1] / seed.units[:-2]
    return front.frequency if abs(first @ edge) >= abs(first.conj() @ edge) else -front.frequency


def _both_ways(walk: Walk) -> Iterator[Arc]:
    for arc in walk:
        yield arc
        if walk.even:
            yield Arc(arc.start.mirrored(), arc.end.mirrored())


def _heading_for(walk: Walk, condition: np.ndarray, values: list[float]) -> bool:
    """Whether a family was lost on its way to the wanted wave, which may then exist after all."""

    def gap(orbit: Orbit) -> float:
        images = [orbit, orbit.mirrored()] if walk.even else [orbit]
        scale = abs(orbit.wavenumber) if values == [0.0] else 1.0
        return min(ratio(abs(condition @ each.vector[-2:] - v), scale) for each in images for v in values)

    return any(gap(arc.end) < gap(arc.start) for arc in walk.lost)


def absence(walk: Walk, seen: list[Arc], wanted: str, lost: bool = False) -> Exception:
    """The error that says which waves there are."""
    if not seen:
        return ModelError(
            f"No wavetrains were found round {walk.state}: no oscillating mode of it is neutral, and the "
            "kinetics reach no limit cycle round it that can be resolved. Choose a state beyond a Hopf "
            "bifurcation, and not far beyond."
        )
    waves = [Wavetrain._of(orbit, 0.0) for arc in seen for orbit in (arc.start, arc.end)]
    lengths, speeds = [wave.wavelength for wave in waves], [abs(wave.speed) for wave in waves]
    extent = (
        f"wavelengths from {min(lengths):.6g} to {max(lengths):.6g} "
        f"and speeds from {min(speeds):.6g} to {max(speeds):.6g}"
    )
    if lost:
        return ConvergenceError(
            f"The family was followed through {extent}, and no wave so far {wanted}. Beyond that the "
            "waves are too sharp, or their troughs too deep, to resolve. Move towards the Hopf point."
        )
    further = ", beyond which it could not be followed" if walk.lost else ""
    further += ", and shorter waves were not tried" if walk.endless else ""
    return ModelError(
        f"No wavetrain in the family round this state {wanted}. The family has {extent}{further}."
    )
