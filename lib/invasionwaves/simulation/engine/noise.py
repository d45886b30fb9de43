"""Multiplicative white noise."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import ModelError
from ...model.checks import lookup, number
from ...model.model import Model
from ..grid import on_lattice


def intensities(model: Model, noise: Any) -> tuple[float, ...]:
    """σ for each species, from one number for all, or from a mapping of those that have any."""
    given = noise if isinstance(noise, Mapping) else dict.fromkeys(model.species, noise)
    sigma = {
        lookup(name, model.species, "species", "noise"): number(each, "noise") for name, each in given.items()
    }
    if min(sigma.values(), default=0) < 0:
        raise ModelError(f"noise must not be negative, and is {min(sigma.values()):g}.")
    return tuple(sigma.get(name, 0.0) for name in model.species)


class Noise:
    """du = σ u dW in Itô's sense, where W is white in space and time, and each species has its own.

    Averaged over a cell and a step, dW has variance dt/dx, so its effect depends on neither.
    """

    def __init__(self, model: Model, sigma: tuple[float, ...], x: np.ndarray, seed: int | None) -> None:
        self._random = np.random.Generator(np.random.SFC64(seed))
        cells = np.full(len(x), x[1])
        cells[[0, -1]] /= 1 if on_lattice(model) else 2
        self._scales = {s: (z * np.sqrt(12 / cells), z * z / cells / 2) for s, z in enumerate(sigma) if z}
        self.rate = max(sigma) ** 2 / x[1]

    def add(self, y: np.ndarray, base: np.ndarray, duration: float) -> None:
        """Multiply u = base + y by exp(σ ΔW - σ² Var(ΔW)/2), which keeps its sign and its mean.

        ΔW is uniform, which is five times cheaper to draw than normal. Its sums over cells and steps,
        which are all that the equations feel, are normal either way.
        """
        for s, (spread, drift) in self._scales.items():
            logs = self._random.random(len(spread)) - 0.5
            logs *= spread * math.sqrt(duration)
            logs -= drift * duration
            y[s] += (y[s] + base[s]) * np.expm1(logs)
