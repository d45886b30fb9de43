"""The spatial roots ν of a diffusive dispersion relation, and the pairs of them with equal real parts."""

import dataclasses
from functools import cached_property

import numpy as np

from . import saddles
from .linear import Linearisation

_SHIFT = 0.3719 + 0.8263j  # any point that is not a root


class SpatialRoots:
    """The roots of det(A(ν) + Vν - λ), numbered from 1 by falling real part."""

    def __init__(self, linear: Linearisation, frame: float) -> None:
        self.linear = dataclasses.replace(linear, drift=linear.drift + frame * np.eye(len(linear)))
        spread = np.abs(np.linalg.eigvals(linear.diffusion))
        drift = np.abs(np.linalg.eigvals(self.linear.drift)).max()
        # Drift adds the scale V/D, and for a species that does not disperse rate/V.
        sizes = [*linear.scales, drift / spread[spread > 1e-14 * spread.max()].min()]
        sizes += [linear.rate / drift] if drift and len(linear.immobile) else []
        self.low, self.high = linear.scales[0], max(sizes)

    def _solve(
        self, constant: np.ndarray, first: np.ndarray, second: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """The ν at which a stack of quadratic pencils is singular, with NaN for those at infinity.

        In μ = 1/(ν/size - shift) the leading matrix is regular, so one batched call solves them all.
        """
        unit = size[:, None, None]
        first, second = first * unit, second * unit**2
        leading = constant + _SHIFT * (first + _SHIFT * second)
        top = -np.linalg.solve(leading, np.concatenate([first + 2 * _SHIFT * second, second], axis=-1))
        bottom = np.broadcast_to(np.eye(*top.shape[1:]), top.shape)
        mu = np.linalg.eigvals(np.concatenate([top, bottom], axis=-2))
        finite = np.abs(mu) * 1000 * np.maximum(self.high, size[:, None]) > size[:, None]
        return np.where(finite, size[:, None] * (_SHIFT + 1 / np.where(finite, mu, 1)), np.nan)

    def at(self, values: np.ndarray) -> np.ndarray:
        """The roots for each λ."""
        linear = self.linear
        size = np.sqrt(self.low * self.high * (1 + np.abs(values) / linear.rate))
        constant = linear.constant - values[:, None, None] * np.eye(len(linear))
        return self._solve(constant, linear.drift, linear.diffusion, size)

    @cached_property
    def split(self) -> int:
        """How many roots have Re ν > 0 when λ is large (the Morse index)."""
        beyond = saddles.fastest(self.linear).value.real + self.linear.rate
        return int(np.sum(self.at(np.array([beyond])).real > 0))

    def index(self, values: np.ndarray, nu: np.ndarray) -> np.ndarray:
        """The i for which Re ν_i = Re ν_(i+1) = Re `nu`. Among more than two, `split` is preferred."""
        gaps = self.at(values).real - nu.real[:, None]
        # The pair itself is only as accurate as a double root, so it sets the tolerance.
        slack = np.maximum(2 * np.sort(np.abs(gaps))[:, 1:2], 1e-10 * (self.low + np.abs(nu[:, None])))
        first, last = np.sum(gaps > slack, axis=1) + 1, np.sum(gaps >= -slack, axis=1) - 1
        return np.clip(self.split, first, last)

    def pairs(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every (λ, ν) with roots ν and ν + iγ, in a row for each γ in `gaps`, padded with NaN.

        A(ν) and A(ν + iγ) share an eigenvalue where A(ν) ⊗ I - I ⊗ A(ν + iγ) is singular.
        """
        linear, identity = self.linear, np.eye(len(self.linear))[None]
        here, there = linear.derivatives(0 * gaps), linear.derivatives(1j * gaps)
        pencil = [np.kron(a, identity) - np.kron(identity, b) for a, b in zip(here, there, strict=True)]
        nu = self._solve(pencil[0], pencil[1], pencil[2] / 2, np.sqrt(self.low * self.high) + gaps)
        known = np.nan_to_num(nu)
        # Where one ν serves several branches, as with equal diffusivities, each copy takes its own match.
        alike = np.abs(nu[..., :, None] - nu[..., None, :]) < 1e-8 * (self.low + np.abs(known[..., None]))
        known = np.take_along_axis(known, alike.argmax(axis=-1), axis=-1)
        lower, upper = linear.eigenvalues(known), linear.eigenvalues(known + 1j * gaps[:, None])
        misses = np.abs(lower[..., :, None] - upper[..., None, :]).reshape(*nu.shape, -1)
        copy = np.minimum(np.tril(alike, -1).sum(axis=-1, keepdims=True), misses.shape[-1] - 1)
        best = np.take_along_axis(misses.argsort(axis=-1), copy, axis=-1)
        values = np.take_along_axis(lower, best // len(linear), axis=-1)[..., 0]
        miss = np.take_along_axis(misses, best, axis=-1)[..., 0]
        sound = np.isfinite(nu) & (miss < 1e-6 * (linear.rate + np.abs(values)))
        return np.where(sound, values, np.nan), np.where(sound, nu, np.nan)
