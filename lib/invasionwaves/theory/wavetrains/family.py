"""A whole family of waves, and where along it they are stable."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...model.checks import lookup, number, positive
from ...model.state import SteadyState, require_state
from ...result import Result
from .collocation import Orbit, resample
from .continuation import ROUGH, Arc, Walk, is_birth, refine
from .find import absence
from .spectrum import Stability
from .wave import Wavetrain


@dataclass(frozen=True, repr=False, eq=False)
class WavetrainFamily(Result):
    """Waves in order along their family. The uniform cycle has infinite wavelength and speed.

    Attributes:
        shortest: The least wavelength, at the family's birth or at a fold. It is 0 if there is no limit.
        wavelengths: Of each wave.
        periods: Of each wave.
        speeds: Of each wave. With even dispersal its mirror image, of the opposite speed, is left out.
        minima: For each species, its least density in each wave.
        maxima: Likewise its greatest.
        complete: Whether the family was followed to its end, and not only until it grew too sharp.
        error: The relative size of the harmonics that were left out.
    """

    shortest: float
    wavelengths: np.ndarray
    periods: np.ndarray
    speeds: np.ndarray
    minima: dict[str, np.ndarray] = field(repr=False)
    maxima: dict[str, np.ndarray] = field(repr=False)
    complete: bool
    error: float


def wavetrain_family(state: SteadyState) -> WavetrainFamily:
    """The one-parameter family of periodic solutions of c U' + L U + F(U) = 0 round `state`.

    Its least wavelength is the lowest curve in Fig. 5.1 of Sherratt (2016). Use `wavetrain` for any
    one member, to more digits and with its stability.
    """
    walk, orbits = Walk(state, fine=True), list[Orbit]()
    for arc in walk:
        orbits += [arc.start, arc.end] if arc.start.vector is walk.seed.vector else [arc.end]
    if not orbits:
        raise absence(walk, [], "")
    lengths, periods, speeds = _columns([Wavetrain._of(orbit, ROUGH) for orbit in orbits])
    profiles = [resample(orbit.profile, 16 * orbit.points + 1) for orbit in orbits]
    minima, maxima = (
        dict(zip(state, np.transpose([extreme(each, axis=1) for each in profiles]), strict=True))
        for extreme in (np.min, np.max)
    )
    shortest = 0.0 if walk.endless else float(lengths.min())
    return WavetrainFamily(shortest, lengths, periods, speeds, minima, maxima, not walk.lost, ROUGH)


def _columns(waves: list[Wavetrain]) -> np.ndarray:
    return np.array([(wave.wavelength, wave.period, wave.speed) for wave in waves]).reshape(-1, 3).T


@dataclass(frozen=True, repr=False, eq=False)
class StabilityBoundary(Result):
    """The waves at which stability changes. A parameter value may have none of them, or several.

    Attributes:
        values: The parameter's value at each.
        wavelengths: Of each.
        periods: Of each.
        speeds: Of each.
        kinds: `"eckhaus"` or `"hopf"` for each.
        stabilising: For each, whether the stable waves are those on the side of the uniform cycle.
        error: The largest relative error of a wavelength.
    """

    values: np.ndarray
    wavelengths: np.ndarray
    periods: np.ndarray
    speeds: np.ndarray
    kinds: np.ndarray
    stabilising: np.ndarray
    error: float


def stability_boundary(
    state: SteadyState, parameter: str, values: Sequence[float] | np.ndarray, *, longest: float | None = None
) -> StabilityBoundary:
    """The curves in the plane of a parameter and the wavelength on which waves change stability.

    At an Eckhaus point the spectrum has no curvature at the origin, and at a Hopf point it touches the
    imaginary axis elsewhere (Sherratt 2016, §5). The whole family is searched at each value, so no
    starting point is needed. A window of stability narrower than a step of about 20% can be missed, and
    so can a change among waves too sharp to follow: see `.complete` of `wavetrain_family`.

    Args:
        state: The steady state, which is followed as the parameter changes.
        parameter: The parameter's name.
        values: Its values.
        longest: Stop at this wavelength. Long waves cost the most.
    """
    name = lookup(parameter, require_state(state).model.parameters, "parameter")
    if np.ndim(values) != 1:
        raise ModelError(f"values must be a list of values of {name!r}, as in [1, 2, 3].")
    least = 0.0 if longest is None else math.tau / positive(longest, "longest")
    where, found = list[float](), list[_Change]()
    for value in (number(each, f"Each value of {name!r}") for each in values):
        state = state.with_parameters(**{name: value})
        found += _changes(Walk(state, fine=True, least=least))
        where += [value] * (len(found) - len(where))
    lengths, periods, speeds = _columns([change.wave for change in found])
    kinds = np.array([change.kind for change in found], str)
    stabilising = np.array([change.stabilising for change in found], bool)
    error = max((change.wave.error for change in found), default=0.0)
    return StabilityBoundary(np.array(where), lengths, periods, speeds, kinds, stabilising, error)


class _Change(NamedTuple):
    wave: Wavetrain
    kind: str
    stabilising: bool


def _changes(walk: Walk) -> Iterator[_Change]:
    stability = cache(Stability)

    def eckhaus(orbit: Orbit) -> float:
        return -stability(orbit).origin.curvature.real

    def hopf(orbit: Orbit) -> float:
        each = stability(orbit)
        return max((mode.value.real for mode in each.humps), default=-0.1 * each.rate) - each.noise

    for arc in walk:
        if is_birth(arc.start) or max(abs(arc.start.wavenumber), abs(arc.end.wavenumber)) < walk.least:
            continue
        before, after = (stability(orbit).instability for orbit in (arc.start, arc.end))
        if (before is None) == (after is None):
            continue
        (start, early), (end, late) = refine(arc.start), refine(arc.end)
        arc, kind = Arc(start, end.on(max(start.points, end.points))), str(before or after)
        error, verdicts = max(early, late, 1e-6), [stability(each).instability for each in (start, arc.end)]
        if (verdicts[0] is None) == (verdicts[1] is None):
            # The change is so near an end that refining it tipped the balance.
            orbit, error = end if verdicts[0] == before else start, 10 * ROUGH
        elif "eckhaus" not in verdicts:
            orbit, kind = arc.root(hopf), "hopf"
        elif hopf(orbit := arc.root(eckhaus)) > 0:  # shorter perturbations grow there already
            orbit, kind = (Arc(orbit, arc.end) if before else Arc(start, orbit)).root(hopf), "hopf"
        if abs(orbit.wavenumber) >= walk.least:
            yield _Change(Wavetrain._of(orbit, error), kind, (after is None) == is_birth(walk.seed))
