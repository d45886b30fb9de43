"""Fourier collocation for u = U(kx - ωt), which solves ω U' + L(ik∂)U + F(U) = 0 with period 2π."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import circulant, lapack

from ...model.model import Model

MAX_UNKNOWNS = 2000


def symbols(model: Model, nu: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """The non-zero entries of L(ν), each stacked with its first two derivatives."""
    return {place: each.evaluate(nu) for place, each in model.operators.items()}


def resample(values: np.ndarray, points: int) -> np.ndarray:
    """Trigonometric interpolation along the last axis, from an odd number of points."""
    if values.shape[-1] == points:
        return values
    return np.fft.irfft(np.fft.rfft(values, norm="forward"), points, norm="forward")


@dataclass(frozen=True, eq=False)
class Orbit:
    """A wave, or a guess at one.

    Attributes:
        vector: U for each species on an odd number of points, then k and ω, of either sign.
        tangent: The direction of the family there, laid out likewise.
        units: For each species, then k and ω, a change that counts as large. Norms use these.
    """

    model: Model
    vector: np.ndarray
    tangent: np.ndarray
    units: np.ndarray

    @property
    def profile(self) -> np.ndarray:
        return self.vector[:-2].reshape(len(self.units) - 2, -1)

    @property
    def points(self) -> int:
        return self.profile.shape[1]

    @property
    def wavenumber(self) -> float:
        return float(self.vector[-2])

    @property
    def frequency(self) -> float:
        return float(self.vector[-1])

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each species' amplitude, or a floor for one that hardly takes part."""
        amplitudes = np.ptp(self.profile, axis=1) / 2
        relative = (amplitudes / self.units[:-2]).max()
        return np.maximum(amplitudes, self.units[:-2] * (1e-2 * relative if relative > 1e-13 else 1))

    @cached_property
    def weights(self) -> np.ndarray:
        """Factors that make a change in `vector` a relative one, in the 2-norm."""
        each = self.sizes * np.sqrt(self.profile.size / 2)
        rest = np.maximum(self.units[-2:], np.abs(self.vector[-2:]))
        return 1 / np.concatenate([np.repeat(each, self.points), rest])

    def norm(self, change: np.ndarray) -> float:
        return float(np.linalg.norm(change * self.weights))

    def moved(self, change: np.ndarray) -> "Orbit":
        return replace(self, vector=self.vector + change)

    def on(self, points: int) -> "Orbit":
        """The same wave on another grid."""

        def spread(vector: np.ndarray) -> np.ndarray:
            return np.append(resample(vector[:-2].reshape(self.profile.shape), points), vector[-2:])

        if points == self.points:
            return self
        return replace(self, vector=spread(self.vector), tangent=spread(self.tangent))

    def mirrored(self) -> "Orbit":
        """The wave that travels the other way, if the dispersal is even."""
        signs = np.append(np.ones(self.profile.size), [-1, 1])
        return replace(self, vector=signs * self.vector, tangent=signs * self.tangent)

    def modes_needed(self, tolerance: float) -> int:
        """The highest harmonic that is above `tolerance`, relative to the amplitude.

        A population regrows from its trough, so there an error must be small against what is left.
        """
        count = len(self.profile)
        without = self.profile.mean(axis=1)[:, None] * (1 - np.eye(count))
        lowest = self.profile.min(axis=1)
        regrows = (self.model.rates(without).diagonal() == 0) & (lowest > -1e-3 * self.sizes)
        regrows &= self.profile.max(axis=1) > 1e-3 * self.sizes
        scale = np.where(regrows, np.clip(100 * np.abs(lowest), 0, self.sizes), self.sizes)
        floor = 2e-15 * np.abs(self.profile).max(axis=1)
        harmonics = np.abs(np.fft.rfft(self.profile, norm="forward"))
        above = (harmonics > np.maximum(tolerance * scale, floor)[:, None]).any(axis=0)
        return int(np.flatnonzero(above).max(initial=1))

    def resolved(self, tolerance: float) -> bool:
        return self.modes_needed(tolerance) <= 0.9 * (self.points // 2) - 1

    def finer(self, factor: float = 1.4) -> "Orbit | None":
        """The same wave on more points, or `None` if that would be too many."""
        points = int(factor * self.points) | 1
        return self.on(points) if points * len(self.profile) <= MAX_UNKNOWNS else None


def _equations(orbit: Orbit, matrix: np.ndarray | None) -> np.ndarray:
    """The residual. Its derivative in U, k and ω is written into `matrix`, if one is given."""
    model, profile, points = orbit.model, orbit.profile, orbit.points
    count, modes = len(profile), 1j * np.arange(points // 2 + 1)
    harmonics = np.fft.rfft(profile)
    linear, by_wavenumber = orbit.frequency * modes * harmonics, np.zeros_like(harmonics)
    multipliers = {(row, row): orbit.frequency * modes for row in range(count)}
    for (row, column), symbol in symbols(model, orbit.wavenumber * modes).items():
        linear[row] += symbol[0] * harmonics[column]
        by_wavenumber[row] += modes * symbol[1] * harmonics[column]
        multipliers[row, column] = multipliers.get((row, column), 0) + symbol[0]
    terms = np.fft.irfft(np.stack([linear, by_wavenumber, modes * harmonics]), points).reshape(3, -1)
    if matrix is not None:
        for (row, column), multiplier in multipliers.items():
            block = np.s_[row * points : (row + 1) * points, column * points : (column + 1) * points]
            matrix[block] = circulant(np.fft.irfft(multiplier, points))
        places = np.arange(profile.size).reshape(profile.shape)
        matrix[places[:, None], places[None, :]] += model.jacobian_at(profile)
        matrix[:-2, -2:] = terms[1:].T
        matrix[-2, :-2] = terms[2] * orbit.weights[:-2] ** 2  # no step along U', which only shifts the wave
    return terms[0] + model.rates(profile).ravel()


@np.errstate(all="ignore")
def correct(guess: Orbit, normal: np.ndarray, tolerance: float = 1e-7) -> Orbit | None:
    """Newton's method in the hyperplane through `guess` with this `normal`. The new tangent leaves by it."""
    orbit, size, weights = guess, len(guess.vector), guess.weights
    stride, fresh = np.inf, True
    for _ in range(14):
        matrix = np.zeros((size, size)) if fresh else None
        residual = np.append(_equations(orbit, matrix), [0, 0])
        if matrix is not None:
            matrix[-1] = normal
            rows = np.append(weights[:-2], 1 / np.abs(matrix[-2:] / weights).max(axis=1))
            rows[:-2] /= rows[0] * guess.sizes[0] * guess.units[-1]
            matrix *= rows[:, None]
            factors = lapack.dgetrf(matrix.T, overwrite_a=True)[:2]
        step = lapack.dgetrs(*factors, -rows * residual, trans=1)[0]
        stride, last = guess.norm(step), stride
        if not stride < min(1, last if fresh else 1):
            return None
        orbit = orbit.moved(step)
        if stride < tolerance:
            tangent = lapack.dgetrs(*factors, np.append(np.zeros(size - 1), 1), trans=1)[0]
            return replace(orbit, tangent=tangent / orbit.norm(tangent))
        fresh = stride > 3e-3 or stride > 0.1 * last  # otherwise the old factors serve
    return None


def across(orbit: Orbit, direction: np.ndarray) -> np.ndarray:
    """The normal of the hyperplane that cuts `direction` squarely."""
    return direction * orbit.weights**2


def holding(orbit: Orbit, condition: np.ndarray) -> np.ndarray:
    """The normal that holds a combination of k and ω fixed, on the side to which the family runs."""
    return np.append(np.zeros(orbit.profile.size), condition * np.copysign(1, condition @ orbit.tangent[-2:]))
