"""The peaks of a wave's Bloch spectrum on a line Re ν = s: surveyed coarsely, then climbed precisely."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import ConvergenceError
from ...result import Result
from ..linear import Mode
from ..saddles import local_maxima
from .bloch import Bloch
from .collocation import Orbit


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Result):
    """Points on the least stable branches of perturbations exp(λt + iℓx) P(x - ct), with P periodic.

    Attributes:
        wavenumbers: ℓ for each point, from 0 to π/wavelength. Other ℓ repeat these or their conjugates.
        values: λ in the fixed frame. In the frame of the wave it is λ + icℓ.
        error: The size of the eigenvalue that translation makes exactly 0.
    """

    wavenumbers: np.ndarray
    values: np.ndarray
    error: float


class Stability:
    """What the spectrum says about one wave. Nothing is computed until it is asked for."""

    def __init__(self, orbit: Orbit) -> None:
        self.orbit, self.exact = orbit, Bloch(orbit, 1e-7)
        self.rate = self.exact.rate

    @cached_property
    def rough(self) -> Bloch:
        return Bloch(self.orbit, 1e-3)

    @cached_property
    def grid(self) -> np.ndarray:
        return self.rough.wavenumbers(1.25)

    @cached_property
    def origin(self) -> Mode:
        """The translation mode, near which λ = -(group velocity) ν + (phase diffusion) ν²."""
        return self.exact.mode(0, 0)

    @property
    def noise(self) -> float:
        """A growth rate that cannot be told from zero."""
        return 10 * abs(self.origin.value) + 1e-13 * self.rate

    def sampled(self) -> Spectrum:
        k, grid = self.orbit.wavenumber, self.exact.wavenumbers(1.12)
        even = np.arange(80) * max(abs(k) / 32, grid[0] / 8)
        grid = np.concatenate([even, grid[(even[-1] < grid) & (grid < 20 * grid[-2])]])
        values = self.exact.eigenvalues(1j * grid)
        rows, columns = np.isfinite(values).nonzero()
        turns = np.round(grid[rows] / k) if k else 0
        folded, found = grid[rows] - k * turns, values[rows, columns] + 1j * self.orbit.frequency * turns
        return Spectrum(np.abs(folded), np.where(folded < 0, found.conj(), found), abs(self.origin.value))

    def peaks(self, s: float) -> list[Mode]:
        """The highest local maxima of Re λ on the line Re ν = s, the highest first."""
        tops = self.rough.eigenvalues(s + 1j * self.grid)[:, 0]
        places = local_maxima(tops.real)
        places = places[tops.real[places] > tops.real.max() - 0.1 * self.rate]
        if not len(places):
            raise ConvergenceError("No eigenvalue of the wave was resolved. Ask for a shorter wave.")
        places = places[np.argsort(-tops.real[places])][:4]
        peaks = [self.climb(self.exact.mode(complex(s, self.grid[i]), tops[i])) for i in places]
        return sorted(peaks, key=lambda mode: -mode.value.real)

    def move(self, mode: Mode, step: complex) -> Mode:
        return self.exact.mode(*mode.predict(step))

    def climb(self, mode: Mode, tolerance: float = 1e-7) -> Mode:
        """The top of the hill of Re λ on which a mode stands, at fixed Re ν."""
        trust = 0.3
        for _ in range(60):
            scale, rise = abs(mode.nu.imag) + self.grid[0], -mode.slope.imag
            step = rise / mode.curvature.real if mode.curvature.real > 0 else math.copysign(math.inf, rise)
            if min(abs(step) / scale, trust) < tolerance or abs(mode.nu.imag) > 20 * self.grid[-2]:
                break
            step = math.copysign(min(abs(step), trust * scale), step)
            new = self.move(mode, 1j * step)
            if new.value.real >= mode.value.real - 1e-13 * self.rate:
                mode = new
            else:
                trust = abs(step) / scale / 4
        return mode

    @cached_property
    def humps(self) -> list[Mode]:
        """The peaks for real wavenumbers, but for the one at zero that every wave has."""
        return [
            mode
            for mode in self.peaks(0.0)
            if abs(mode.value.real) > self.noise
            or abs(mode.slope - self.origin.slope) > 1e-4 * abs(self.origin.curvature) * self.grid[0]
        ]

    @property
    def growth_rate(self) -> float:
        highest = max((mode.value.real for mode in self.humps), default=0.0)
        return highest if highest > self.noise else 0.0

    @property
    def instability(self) -> str | None:
        if self.origin.curvature.real < 0:
            return "eckhaus"
        return "hopf" if self.growth_rate else None
