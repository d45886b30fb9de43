"""Perturbations exp(λt + νx) P(kx - ωt) of a wave: λP = ω P' + L(ν + ik∂)P + F'(U)P, in Fourier modes.

λ is measured in the fixed frame. Each perturbation appears once for every m, as (ν + ikm, λ - iωm).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ...errors import ConvergenceError
from ..linear import Linearisation, Mode
from .collocation import Orbit, resample, symbols


class Bloch:
    """The matrix A(ν) on as many harmonics as the wave has above `tolerance`."""

    def __init__(self, orbit: Orbit, tolerance: float) -> None:
        self.orbit, self.count = orbit, len(orbit.profile)
        highest = orbit.modes_needed(tolerance) + 4
        self.harmonics = np.arange(-highest, highest + 1)
        # Species are measured in their amplitudes, so that norms mean the same in any units.
        self.balance = orbit.sizes[None, :] / orbit.sizes[:, None]
        slopes = orbit.model.jacobian_at(resample(orbit.profile, max(4 * highest + 1, orbit.points)))
        self.slopes = slopes * self.balance[..., None]
        blocks = np.fft.fft(self.slopes, norm="forward")[..., self.harmonics[:, None] - self.harmonics]
        self.constant = blocks.transpose(0, 2, 1, 3).reshape(self.count * len(self.harmonics), -1)
        self.constant += np.diag(np.tile(1j * orbit.frequency * self.harmonics, self.count))
        self.constant = np.asfortranarray(self.constant)
        self.rate = max(abs(orbit.frequency), orbit.units[-1])
        self.places = np.arange(len(self.constant)).reshape(self.count, -1)
        random = np.random.default_rng(0).normal(size=(2, *self.places.shape))
        self.start = ((random[0] + 1j * random[1]) / (1 + self.harmonics**4.0)).ravel()

    @cached_property
    def frozen(self) -> Linearisation:
        """The linearisation at the phase where the kinetics are fastest, for its scales."""
        slopes = self.slopes.transpose(2, 0, 1)
        fastest = np.abs(np.linalg.eigvals(slopes)).max(axis=1).argmax()
        return Linearisation.of(self.orbit.model, slopes[fastest])

    def wavenumbers(self, ratio: float) -> np.ndarray:
        """A geometric grid of Im ν > 0, out to where dispersal has damped everything that it can."""
        k, (low, high) = abs(self.orbit.wavenumber), self.frozen.scales
        first = min(max(k, self.orbit.units[-2] / 10), low) / 12
        if self.frozen.on_lattice:
            last, beyond = math.pi, []
        elif self.frozen.others or len(self.frozen.immobile):
            last, beyond = 4 * high + 2 * k, [1e3 * (high + k)]  # stands for the limit of short waves
        else:
            last, beyond = 1.5 * high + 2 * k, []
        return np.append(np.geomspace(first, last, 2 + int(math.log(last / first, ratio))), beyond)

    def _dispersal(self, nu: Any) -> dict[tuple[int, int], np.ndarray]:
        entries = symbols(self.orbit.model, np.add.outer(nu, 1j * self.orbit.wavenumber * self.harmonics))
        return {place: symbol * self.balance[place] for place, symbol in entries.items()}

    def _factors(
        self, dispersal: dict[tuple[int, int], np.ndarray], shift: complex
    ) -> tuple[np.ndarray, ...]:
        matrix = self.constant.copy(order="F")
        for (row, column), symbol in dispersal.items():
            matrix[self.places[row], self.places[column]] += symbol[0]
        matrix[self.places, self.places] -= shift
        return tuple(lapack.zgetrf(matrix, overwrite_a=True)[:2])

    def mode(self, nu: complex, near: complex) -> Mode:
        """The branch at ν whose λ is nearest to `near`, by inverse iteration, with λ' and λ''."""
        dispersal, right, left = self._dispersal(nu), self.start, self.start

        def derivative(order: int, vector: np.ndarray) -> np.ndarray:
            result = np.zeros(self.places.shape, complex)
            for (row, column), symbol in dispersal.items():
                result[row] += symbol[order] * vector[self.places[column]]
            return result.ravel()

        for _ in range(10):
            shift = near + 1e-11 * self.rate
            factors = self._factors(dispersal, shift)
            for _ in range(4):
                last = right / np.linalg.norm(right)
                right = lapack.zgetrs(*factors, last)[0]
                left = lapack.zgetrs(*factors, left / np.linalg.norm(left), trans=1)[0]
            left = left / (left @ right)
            gap = left @ last
            near = shift + gap
            if np.linalg.norm(last - gap * right) < 1e-8:
                break
        else:
            raise ConvergenceError(
                f"Two branches of the wave's spectrum meet near ν = {nu:.6g}. Change a parameter slightly."
            )
        slope = left @ derivative(1, right)
        forcing, response = slope * right - derivative(1, right), np.zeros_like(right)
        for _ in range(3):
            response = lapack.zgetrs(*factors, forcing + gap * response)[0]
            response -= right * (left @ response)
        curvature = left @ (derivative(2, right) + 2 * derivative(1, response))
        return Mode(complex(nu), complex(near), complex(slope), complex(curvature))

    def eigenvalues(self, nu: np.ndarray, effort: int = 1) -> np.ndarray:
        """A row of the least stable λ at each ν, padded with -∞. They are good to a few digits."""
        if len(nu) > 1 and len(nu) * self.constant.size > 2e6:  # bound the memory
            return np.vstack([self.eigenvalues(half, effort) for half in np.array_split(nu, 2)])
        steps = min(effort * (6 * self.count + 2), len(self.start))
        values, power, misses = self._arnoldi(nu, steps)
        # Modes at the edge of the truncation are spurious, and those far from its centre are repeats.
        wanted = np.abs(values.imag) < 0.55 * abs(self.orbit.frequency)
        wanted |= np.abs(power @ self.harmonics) < 0.55
        wanted &= power[..., [0, 1, -2, -1]].sum(axis=-1) < 1e-3
        found = np.where(wanted & (misses < 1e-2), values, -np.inf)
        found = np.take_along_axis(found, np.argsort(-found.real), axis=1)[:, : 2 * self.count]
        doubtful = np.where(wanted & (misses >= 1e-2), values.real, -np.inf).max(axis=1)
        again = doubtful > np.maximum(found[:, 0].real, -self.rate)
        if again.any() and effort < 4 and steps < len(self.start):
            found[again] = self.eigenvalues(nu[again], 2 * effort)
        return found

    def _arnoldi(self, nu: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Shift-and-invert Ritz values at each ν, their power in each harmonic, and their residuals."""
        dispersal = self._dispersal(nu)
        lifts = [symbol[0].real.max() for (row, column), symbol in dispersal.items() if row == column]
        shift = self.rate / 2 + max([0, *lifts])
        factors = [self._factors({p: s[:, i] for p, s in dispersal.items()}, shift) for i in range(len(nu))]
        basis = np.zeros((len(nu), steps + 1, len(self.start)), complex)
        hessenberg = np.zeros((len(nu), steps + 1, steps), complex)
        basis[:, 0] = self.start / np.linalg.norm(self.start)
        for step in range(steps):
            known = basis[:, : step + 1]
            vector = np.array([lapack.zgetrs(*lu, basis[i, step])[0] for i, lu in enumerate(factors)])
            for _ in range(2):
                overlap = (known @ vector.conj()[..., None]).conj()
                vector -= (overlap.mT @ known)[:, 0]
                hessenberg[:, : step + 1, step] += overlap[..., 0]
            hessenberg[:, step + 1, step] = length = np.linalg.norm(vector, axis=1) + 1e-300
            basis[:, step + 1] = vector / length[:, None]
        inverses, vectors = np.linalg.eig(hessenberg[:, :-1])
        inverses[inverses == 0] = -1e-100
        power = (np.abs(vectors.mT @ basis[:, :-1]) ** 2).reshape(len(nu), steps, self.count, -1).sum(axis=2)
        return shift + 1 / inverses, power, np.abs(length[:, None] * vectors[:, -1] / inverses)
