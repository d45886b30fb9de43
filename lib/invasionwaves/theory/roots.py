"""The spatial roots ν of a polynomial dispersion relation, and the pairs of them with equal real parts.

With diffusion and drift, A(ν) is quadratic in ν, so the roots of det(A(ν) - λ) are the eigenvalues of a
quadratic pencil. Two roots with equal real parts are ν and ν + iγ. Then A(ν) and A(ν + iγ) share the
eigenvalue λ, so A(ν) ⊗ I - I ⊗ A(ν + iγ) is singular. For each gap γ that is another quadratic pencil, and
it yields every such pair at once. The pairs are those of Rademacher, Sandstede & Scheel (2007).
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import zggev

from . import saddles
from .linear import Linearisation

# Two roots `nu` and `nu` + i `gap` at λ = `value`. They are numbers `index` and `index` + 1 by falling real
# part. An unused place in an array of pairs has a NaN value and index 0.
PAIR = np.dtype([("gap", float), ("value", complex), ("nu", complex), ("index", int)])

_INFINITE = 1000  # round-off brings a multiple root at infinity in, but not to this many times the scale
_SAME_ROOT = 1e-8  # the accuracy of a double root, which is the square root of round-off
_SHARED = 1e-6  # the relative miss within which A(ν) and A(ν + iγ) do share an eigenvalue
_LEVEL = 1e-10  # simple roots whose real parts differ by less than this fraction are level


class SpatialRoots:
    """The roots of det(A(ν) - λ), numbered from 1 by falling real part.

    Attributes:
        linear: A, with the observer's velocity included in its drift.
        low: The least |ν| at which some species' movement rivals the kinetics.
        high: The greatest |ν| at which any two of kinetics, drift and diffusion balance.
    """

    def __init__(self, linear: Linearisation) -> None:
        self.linear = linear
        diffusivities = _sizes_of_eigenvalues(linear.diffusion)
        speeds = _sizes_of_eigenvalues(linear.drift)
        not_diffusing = ~linear.diffusion.any(axis=1)
        bare_speeds = _sizes_of_eigenvalues(linear.drift[np.ix_(not_diffusing, not_diffusing)])
        against_kinetics = [*np.sqrt(linear.rate / diffusivities), *(linear.rate / bare_speeds)]
        drift_against_diffusion = speeds.max(initial=0) / diffusivities
        self.low = float(min(against_kinetics))
        self.high = float(max([*against_kinetics, *drift_against_diffusion]))

    def at(self, values: np.ndarray) -> np.ndarray:
        """The roots for each λ, with NaN for those at infinity."""
        linear = self.linear
        size = np.sqrt(self.low * self.high * (1 + np.abs(values) / linear.rate))
        constant = linear.constant - values[:, None, None] * np.eye(len(linear))
        return self._solve_pencils(constant, linear.drift, linear.diffusion, size)

    @cached_property
    def split(self) -> int:
        """How many roots have Re ν > 0 when λ is large (the Morse index)."""
        return int(np.sum(self._beyond_all_growth.real > 0))

    @property
    def on_both_sides(self) -> bool:
        """Whether a disturbance is felt to its left and to its right. If not, no two roots can pinch."""
        return 0 < self.split < np.isfinite(self._beyond_all_growth).sum()

    @cached_property
    def _beyond_all_growth(self) -> np.ndarray:
        """The roots at a λ to the right of every growth rate λ(ik)."""
        fastest = max(saddles.fastest(self.linear).value.real, self.linear.constant.diagonal().max())
        return self.at(np.array([fastest + self.linear.rate]))[0]

    def index(self, values: np.ndarray, nu: np.ndarray) -> np.ndarray:
        """The i for which Re ν_i = Re ν_(i+1) = Re `nu`. Among more than two, `split` is preferred."""
        offsets = self.at(values).real - nu.real[:, None]
        # The pair itself is only as accurate as a double root, so it sets the tolerance.
        pair_error = np.sort(np.abs(offsets))[:, 1:2]
        slack = np.maximum(2 * pair_error, _LEVEL * (self.low + np.abs(nu[:, None])))
        first = np.sum(offsets > slack, axis=1) + 1
        last = np.sum(offsets >= -slack, axis=1) - 1
        return np.clip(self.split, first, last)

    def pairs(self, gaps: np.ndarray) -> np.ndarray:
        """Every `PAIR` of roots ν and ν + iγ, in a row for each γ in `gaps`."""
        identity = np.eye(len(self.linear))[None]
        here, there = self.linear.derivatives(0 * gaps), self.linear.derivatives(1j * gaps)
        constant, first, second = (
            np.kron(a, identity) - np.kron(identity, b) for a, b in zip(here, there, strict=True)
        )
        nu = self._solve_pencils(constant, first, second / 2, np.sqrt(self.low * self.high) + gaps)
        values = self._shared_eigenvalues(nu, gaps)
        found = np.isfinite(values)
        pairs = np.zeros(nu.shape, PAIR)
        pairs["gap"], pairs["value"], pairs["nu"] = gaps[:, None], values, np.where(found, nu, np.nan)
        pairs["index"][found] = self.index(values[found], nu[found])
        return pairs

    def _shared_eigenvalues(self, nu: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """The λ that A(ν) and A(ν + iγ) have in common, or NaN if there is none.

        One ν can serve several λ, as with equal diffusivities. It then occurs several times in its row,
        and its nth copy takes the nth closest match between the two sets of eigenvalues.
        """
        linear, finite = self.linear, np.nan_to_num(nu)
        same = np.abs(nu[..., None] - nu[..., None, :]) < _SAME_ROOT * (self.low + np.abs(finite[..., None]))
        first_copy = np.take_along_axis(finite, same.argmax(axis=-1), axis=-1)
        earlier_copies = np.tril(same, -1).sum(axis=-1, keepdims=True)

        lower, upper = linear.eigenvalues(first_copy), linear.eigenvalues(first_copy + 1j * gaps[:, None])
        misses = np.abs(lower[..., :, None] - upper[..., None, :]).reshape(*nu.shape, -1)
        rank = np.minimum(earlier_copies, misses.shape[-1] - 1)
        match = np.take_along_axis(misses.argsort(axis=-1), rank, axis=-1)
        values = np.take_along_axis(lower, match // len(linear), axis=-1)[..., 0]
        miss = np.take_along_axis(misses, match, axis=-1)[..., 0]
        shared = np.isfinite(nu) & (miss < _SHARED * (linear.rate + np.abs(values)))
        return np.where(shared, values, np.nan)

    def _solve_pencils(
        self, constant: np.ndarray, first: np.ndarray, second: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """The ν at which each `constant` + ν `first` + ν² `second` is singular, with NaN for infinity.

        With ν = `size` μ, the μ are the eigenvalues of a linear pencil of twice the order. The QZ algorithm
        finds them without inverting a matrix, which matters since at small γ all are nearly singular.
        """
        unit, rate = size[:, None, None], self.linear.rate
        constant, first, second = constant / rate, first * unit / rate, second * unit**2 / rate
        identity = np.broadcast_to(np.eye(constant.shape[-1]), constant.shape)
        left = np.block([[0 * identity, identity], [-constant, -first]]).astype(complex)
        right = np.block([[identity, 0 * identity], [0 * identity, second]]).astype(complex)
        fractions = [zggev(a, b, compute_vl=0, compute_vr=0)[:2] for a, b in zip(left, right, strict=True)]
        above, below = np.reshape(fractions, (len(left), 2, left.shape[-1])).swapaxes(0, 1)
        above = above * size[:, None]
        finite = np.abs(above) < _INFINITE * np.maximum(self.high, size[:, None]) * np.abs(below)
        return np.where(finite, above / np.where(finite, below, 1), np.nan)


def _sizes_of_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Without those that are zero to round-off."""
    sizes = np.abs(np.linalg.eigvals(matrix))
    return sizes[sizes > 1e-14 * sizes.max(initial=0)]
