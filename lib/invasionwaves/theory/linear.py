"""The linearisation A(ν) on modes exp(λt + νx), whose eigenvalues are the growth rates λ(ν)."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from ..model.dispersal import Diffusion, Dispersal, Lattice
from ..model.model import Model
from ..model.state import SteadyState, require_state


class Mode(NamedTuple):
    """A point on a branch λ(ν) in the fixed frame, with λ' and λ''."""

    nu: complex
    value: complex
    slope: complex
    curvature: complex

    @property
    def velocity(self) -> float:
        """The group velocity. Where λ' is real, the mode is a double root in this frame."""
        return 0.0 - self.slope.real  # never -0.0

    def seen_from(self, frame: float) -> complex:
        """The growth rate λ + Vν for an observer who moves at velocity V."""
        return self.value + frame * self.nu

    def residual(self, frame: float) -> float:
        """How far this is from a saddle that neither grows nor decays in the frame, as a growth rate."""
        return float(abs(self.seen_from(frame).real) + abs(self.slope.imag * self.nu))

    def predict(self, step: complex) -> tuple[complex, complex]:
        """ν + `step`, and λ there to second order."""
        return self.nu + step, self.value + step * (self.slope + step * self.curvature / 2)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A(ν) = constant + ν drift + ν² diffusion + the symbols of `others` on the diagonal.

    The matrices are real, so λ(conj ν) = conj λ(ν). Nothing assumes that A is even in ν.
    """

    constant: np.ndarray
    drift: np.ndarray
    diffusion: np.ndarray
    others: Mapping[int, Dispersal] = field(default_factory=dict)

    @classmethod
    def about(cls, state: SteadyState) -> Self:
        return cls.of(require_state(state).model, state.jacobian)

    @classmethod
    def of(cls, model: Model, jacobian: np.ndarray) -> Self:
        others = {row: each for (row, _), each in model.operators.items() if not isinstance(each, Diffusion)}
        return cls(jacobian, np.diag(0.0 - model.velocities), model.diffusivities, others)

    def __len__(self) -> int:
        return len(self.constant)

    def derivatives(self, nu: Any) -> np.ndarray:
        """A, A' and A'', with shape (3, *shape of ν, species, species)."""
        z = np.asarray(nu, complex)[..., None, None]
        stack = np.empty((3, *z.shape[:-2], len(self), len(self)), complex)
        stack[0] = self.constant + z * (self.drift + z * self.diffusion)
        stack[1] = self.drift + 2 * z * self.diffusion
        stack[2] = 2 * self.diffusion
        for row, each in self.others.items():
            stack[..., row, row] += each.evaluate(z[..., 0, 0])
        return stack

    def eigenvalues(self, nu: Any) -> np.ndarray:
        """Every λ(ν), along the last axis."""
        z = np.asarray(nu, complex)[..., None, None]
        matrix = self.constant + z * (self.drift + z * self.diffusion)
        for row, each in self.others.items():
            matrix[..., row, row] += each.evaluate(z[..., 0, 0])[0]
        if len(self) == 1:
            return matrix[..., 0]
        if len(self) == 2:  # the formula is twenty times faster than LAPACK on a stack
            a, b, c, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]
            mean, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c)
            large = mean + np.where((mean * root.conj()).real < 0, -root, root)
            return np.stack([large, (a * d - b * c) / np.where(large == 0, 1, large)], axis=-1)
        return np.linalg.eigvals(matrix)

    def mode(self, nu: complex, near: complex) -> Mode:
        """The branch at ν whose λ is nearest to `near`, differentiated by perturbation theory."""
        matrix, first, second = self.derivatives(nu)
        if self._alike:  # the eigenvectors do not vary, and need not span
            values = self._local + (matrix[0, 0] - self.constant[0, 0])
            return Mode(nu, complex(values[np.abs(values - near).argmin()]), first[0, 0], second[0, 0])
        if len(self) == 2 and (
            pair := _mode_of_two(nu, near, matrix.tolist(), first.tolist(), second.tolist())
        ):
            return pair
        values, vectors = np.linalg.eig(matrix)
        index = np.abs(values - near).argmin()
        first, second = np.linalg.solve(vectors, np.stack([first, second]) @ vectors)
        gaps = values[index] - values
        apart = np.abs(gaps) > 1e-12 * self.rate
        mixing = np.sum(first[index, apart] * first[apart, index] / gaps[apart])
        slope, curvature = first[index, index], second[index, index] + 2 * mixing
        return Mode(nu, complex(values[index]), complex(slope), complex(curvature))

    @cached_property
    def _alike(self) -> bool:
        identity = np.eye(len(self))
        scalar = all(np.array_equal(m, m[0, 0] * identity) for m in (self.drift, self.diffusion))
        return scalar and len({self.others.get(row) for row in range(len(self))}) == 1

    @cached_property
    def rate(self) -> float:
        """The fastest rate in the kinetics."""
        return float(np.abs(self._local).max()) or 1.0

    @cached_property
    def _local(self) -> np.ndarray:
        return np.linalg.eigvals(self.constant)

    @cached_property
    def immobile(self) -> np.ndarray:
        """The indices of the species that do not disperse."""
        moving = np.abs(self.diffusion).sum(axis=1) + np.abs(self.drift).sum(axis=1)
        return np.array([row for row in range(len(self)) if not moving[row] and row not in self.others], int)

    @cached_property
    def growth_in_place(self) -> float:
        """The limit of Re λ for short waves. Such modes do not travel, so they count at V = 0 only."""
        jumping = [row for row, each in self.others.items() if not isinstance(each, Lattice)]
        rows = [*self.immobile, *jumping]
        limit = self.constant[np.ix_(rows, rows)] - np.diag([float(row in jumping) for row in rows])
        return float(np.linalg.eigvals(limit).real.max(initial=-math.inf))

    @cached_property
    def strip(self) -> tuple[float, float]:
        """The range of Re ν in which A is finite."""
        strips = [(-math.inf, math.inf), *(each.strip for each in self.others.values())]
        return max(low for low, _ in strips), min(high for _, high in strips)

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The least and the greatest |ν| at which some species' dispersal rivals the kinetics."""
        spread = np.abs(np.linalg.eigvals(self.derivatives(0)[2])) / 2
        spread = spread[spread > 1e-14 * spread.max()]
        sizes = [
            *np.sqrt(self.rate / spread),
            *(getattr(each, "width", 1) ** -1 for each in self.others.values()),
        ]
        return min(sizes, default=1.0), max(sizes, default=1.0)

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """A grid of Im ν ≥ 0 that is fine enough to show every peak of Re λ."""
        low, high = self.scales
        low, high = (min(low, 1.0) / 300, math.pi) if self.on_lattice else (low / 300, 30 * high)
        return np.concatenate([[0], np.geomspace(low, high, int(60 * math.log10(high / low)))])

    def neutral_modes(self, sign: int = 1) -> list[tuple[float, complex]]:
        """Each k of this sign at which a branch λ(ik) starts or stops growing, and λ, by rising |k|."""

        def branch(k: float, rank: int) -> complex:
            return np.sort(self.eigenvalues(1j * k))[rank]

        grid, found = sign * self.wavenumbers, []
        growing = np.sort(self.eigenvalues(1j * grid).real, axis=-1) > 1e-13 * self.rate
        for index, rank in np.argwhere(growing[:-1] != growing[1:]):
            near, far = grid[index : index + 2]
            if branch(near, rank).real * branch(far, rank).real <= 0:
                k = brentq(lambda k, rank: branch(k, rank).real, near, far, (rank,), xtol=1e-15 * abs(far))
                found.append((k, branch(k, rank)))
        return [(k, value) for k, value in found if k]

    @property
    def on_lattice(self) -> bool:
        return any(isinstance(each, Lattice) for each in self.others.values())

    def blocks(self) -> tuple[list[Self], np.ndarray]:
        """The diagonal blocks into which det(A - λ) factorises, and `drives[i, j]`: whether i forces j."""
        coupled = (self.constant != 0) | (self.drift != 0) | (self.diffusion != 0)
        if coupled[~np.eye(len(self), dtype=bool)].all():
            return [self], np.zeros((1, 1), bool)
        count, labels = connected_components(coupled, connection="strong")
        members = [np.flatnonzero(labels == label) for label in range(count)]
        paths = np.linalg.matrix_power(coupled | np.eye(len(self), dtype=bool), len(self))
        firsts = [rows[0] for rows in members]
        drives = paths[np.ix_(firsts, firsts)].T & ~np.eye(count, dtype=bool)
        return [self._part(rows) for rows in members], drives

    def _part(self, rows: np.ndarray) -> Self:
        square = np.ix_(rows, rows)
        others = {new: self.others[old] for new, old in enumerate(rows) if old in self.others}
        return type(self)(self.constant[square], self.drift[square], self.diffusion[square], others)


def _mode_of_two(nu: complex, near: complex, *matrices: list[list[complex]]) -> Mode | None:
    """Differentiate (a - λ)(d - λ) = bc, which is ten times quicker than LAPACK. None at a double λ."""
    ((a, b), (c, d)), ((a1, b1), (c1, d1)), ((a2, b2), (c2, d2)) = matrices
    mean, root = (a + d) / 2, cmath.sqrt(((a - d) / 2) ** 2 + b * c)
    if not abs(root) > 1e-5 * abs(mean):
        return None
    large = mean - root if (mean * root.conjugate()).real < 0 else mean + root
    value = min(large, (a * d - b * c) / large, key=lambda each: abs(each - near))
    a, d = a - value, d - value
    slope = (a1 * d + a * d1 - b1 * c - b * c1) / (a + d)
    bend = a2 * d + a * d2 - b2 * c - b * c2 + 2 * ((a1 - slope) * (d1 - slope) - b1 * c1)
    return Mode(nu, value, slope, bend / (a + d))
