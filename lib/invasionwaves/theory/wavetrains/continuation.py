"""Pseudo-arclength continuation of a family of waves, through folds, on a grid that adapts."""

import contextlib
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ...errors import ConvergenceError
from ...model.state import SteadyState
from ..linear import Linearisation
from . import seeds
from .collocation import Orbit, across, correct, holding, symbols

ROUGH = 1e-4  # the last harmonic kept while following a family; a wave that is returned is refined


@dataclass(frozen=True)
class Arc:
    """One step along a family. Wavelength and speed are monotone on it."""

    start: Orbit
    end: Orbit

    def guess(self, fraction: float) -> Orbit:
        chord = self.end.vector - self.start.on(self.end.points).vector
        return replace(self.end.moved((fraction - 1) * chord), tangent=chord)

    def at(self, fraction: float) -> Orbit:
        if fraction in (0, 1):
            return self.end if fraction else self.start
        guess = self.guess(fraction)
        normal = across(guess, guess.tangent)
        orbit = correct(guess, normal) or correct(guess, normal, 1e-5)
        if orbit is None:
            raise ConvergenceError(
                f"Newton's method failed on the family of waves near wavenumber {guess.wavenumber:.6g}, "
                "perhaps at a branch point. Ask for a slightly different wave."
            )
        return correct(orbit, normal, 1e-5) or orbit  # fresh factors, for a tangent that locates folds

    def root(self, function: Callable[[Orbit], float], tolerance: float = 1e-6) -> Orbit:
        """The wave at which `function` changes sign."""
        at = cache(self.at)
        return at(brentq(lambda fraction: function(at(fraction)), 0, 1, xtol=tolerance))

    def meeting(self, condition: np.ndarray, value: float) -> Orbit | None:
        """The wave, if there is one on this arc, at which `condition` · (k, ω) = `value`."""
        before, after = (condition @ each.vector[-2:] - value for each in (self.start, self.end))
        if before == 0 or before * after > 0:
            return None
        guess = self.guess(before / (before - after))
        orbit = correct(guess, holding(guess, condition))
        if orbit and guess.norm(orbit.vector - guess.vector) < 0.2 * min(1, guess.norm(guess.tangent)):
            return orbit
        orbit = self.root(lambda each: condition @ each.vector[-2:] - value, 1e-9)
        return None if is_birth(orbit) else orbit


def is_birth(orbit: Orbit) -> bool:
    """Whether this is the wave of zero amplitude at which a family starts."""
    return bool(np.all(np.ptp(orbit.profile, axis=1) <= 1e-12 * orbit.units[:-2]))


def refine(orbit: Orbit, condition: np.ndarray | None = None) -> tuple[Orbit, float]:
    """The wave on a grid so fine that a finer one changes nothing, and the last relative change."""
    error = math.inf
    while error > 1e-7 and (guess := orbit.finer()):
        normal = across(guess, guess.tangent) if condition is None else holding(guess, condition)
        better = correct(guess, normal, 1e-9) or correct(guess, normal, 1e-6)
        if better is None:
            break
        change = np.abs(better.vector - guess.vector)[-2:] / (
            np.abs(guess.vector)[-2:] + 1e-3 * guess.units[-2:]
        )
        orbit, error = better, float(change.max()) + (0 if better.resolved(1e-6) else 1e-6)
    if error > 1e-4 and orbit.resolved(1e-9):
        raise ConvergenceError(
            "Round-off hides this wave, which is too near its birth or the Hopf point. Ask for a larger "
            "one, or use the normal form, iw.hopf."
        )
    if error > 1e-4:
        raise ConvergenceError(
            f"The wave is not resolved by {orbit.points} points: its fronts are too sharp or its troughs too "
            "deep. Ask for a shorter wave, or move towards the Hopf point."
        )
    return orbit, error


class Walk:
    """The arcs of every family of waves round a state, from its birth or else from the uniform cycle.

    Attributes:
        even: Whether the dispersal is even. If so only k ≥ 0 is visited, and the rest are mirror images.
        seed: Where the current family started.
        lost: The last arcs of the families that could not be followed to an end.
        endless: Whether a family went on to waves so short that dispersal only removes individuals.
    """

    def __init__(self, state: SteadyState, *, fine: bool = False, least: float = 0, most: float = 0) -> None:
        """Take small steps if `fine`, stop once |k| falls below `least`, and let it rise to `most`."""
        self.state, self.fine, self.linear = state, fine, Linearisation.about(state)
        values = symbols(state.model, 1j * self.linear.wavenumbers[::10]).values()
        self.even = all(np.abs(each[0].imag).max() <= 1e-14 * np.abs(each[0]).max() for each in values)
        self.least = least
        self.most = math.pi if self.linear.on_lattice else max(most, self.linear.wavenumbers[-1])
        self.lost: list[Arc] = []
        self.endless = False

    def __iter__(self) -> Iterator[Arc]:
        for sign in (1,) if self.even else (1, -1):
            ends: list[Orbit] = []
            for birth in seeds.births(self.state, sign):
                gaps = (np.abs(end.vector[-2:] - birth.vector[-2:]) / birth.units[-2:] for end in ends)
                if not any(gap.max() < 0.02 for gap in gaps):  # or else an earlier family ended here
                    ends.append((yield from self._follow(birth)))
            reached = any(abs(end.wavenumber) <= self.least for end in ends)
            if not (reached or self.lost) and (cycle := seeds.cycle(self.state)):
                yield from self._follow(replace(cycle, tangent=sign * cycle.tangent))

    def _follow(self, orbit: Orbit) -> Generator[Arc, None, Orbit]:
        self.seed, stride, arcs, largest = orbit, 0.3, [], 0.0
        for _ in range(400):
            new = self._leave(orbit) if is_birth(orbit) else self._step(orbit, stride)
            if new is None:
                if (stride := stride / 2) < 2e-3:
                    break
                continue
            if not new.resolved(ROUGH):
                if (guess := new.finer(1.3)) is None:
                    break
                new = self._correct(guess)
                if new is None or not new.resolved(ROUGH):
                    orbit, stride = orbit.on(guess.points), stride * 0.7
                    continue
            arcs = [Arc(orbit, new)]
            yield from _split(arcs[0])
            k, size = abs(new.wavenumber), float((new.sizes / new.units[:-2]).max())
            largest = max(largest, size)
            self.endless |= k == self.most and not self.linear.on_lattice
            if k <= min(self.least, abs(orbit.wavenumber)) or k == self.most or size < 0.02 * largest:
                return new
            orbit, stride = new, min(1.5 * stride, 0.15 if self.fine else 0.4)
        self.lost += arcs
        return orbit

    def _correct(self, guess: Orbit) -> Orbit | None:
        if abs(guess.wavenumber) not in (0, self.most):
            return correct(guess, across(guess, guess.tangent), 1e-5)
        if new := correct(guess, holding(guess, np.array([1, 0])), 1e-5):
            new.vector[-2] = guess.wavenumber  # exactly, for that is how an end is known
        return new

    def _leave(self, birth: Orbit) -> Orbit:
        """The first wave, so small that k and ω have hardly changed."""
        amplitude = 0.25
        for _ in range(12):
            guess = birth.moved(amplitude * birth.tangent)
            new, shift = correct(guess, across(guess, birth.tangent), 1e-5), 1.0
            if new:
                shift = np.abs((new.vector - guess.vector)[-2:] / birth.units[-2:]).max() + 1e-12
                if guess.norm(new.vector - guess.vector) < 0.2 and shift < 0.03:
                    return new
            amplitude *= min(0.5, max(0.1, math.sqrt(0.02 / shift)))
        raise ConvergenceError(
            f"No small wave was found at the neutral wavenumber {birth.wavenumber:.6g}. If the state is so "
            "near its Hopf point that round-off hides the waves, use the normal form, iw.hopf."
        )

    def _step(self, orbit: Orbit, stride: float) -> Orbit | None:
        k, slope, unit = orbit.wavenumber, orbit.tangent[-2], orbit.units[-2]
        # Long waves differ most in their troughs, which the norm hardly sees, so k is limited too.
        allowed = stride * (2 * abs(k) + (0.02 if self.fine else 0.3) * unit)
        length = min(stride, allowed / max(abs(slope), 1e-300))
        end = math.copysign(self.most, slope) if k * slope >= 0 else 0.0
        landing = abs(end - k) < length * abs(slope)
        guess = orbit.moved(((end - k) / slope if landing else length) * orbit.tangent)
        if landing:
            guess.vector[-2] = end
        new = self._correct(guess)
        if new is None or orbit.norm(new.vector - guess.vector) > 0.3 * stride:
            return None
        return new if k * new.wavenumber >= 0 and abs(new.wavenumber) <= self.most else None


def _split(arc: Arc) -> Iterator[Arc]:
    """The arc, cut where the wavelength or the speed turns back."""

    def cut(arc: Arc, turn: Callable[[Orbit], float]) -> list[Arc]:
        if turn(arc.start) * turn(arc.end) < 0:
            with contextlib.suppress(ConvergenceError):  # a branch point, which Newton's method cannot hit
                fold = arc.root(turn, 1e-4)
                return [Arc(arc.start, fold), Arc(fold, arc.end)]
        return [arc]

    for piece in cut(arc, lambda wave: wave.tangent[-2]):
        yield from cut(
            piece, lambda wave: wave.tangent[-1] * wave.wavenumber - wave.tangent[-2] * wave.frequency
        )
