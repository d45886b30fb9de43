"""Multiplicative white noise, du = σ u dW in Itô's sense, where each species has its own W.

Over a cell of width dx and a time dt, the mean ΔW has variance dt/dx, and u is multiplied by
exp(σ ΔW - σ² Var(ΔW)/2). That keeps its sign and its mean, and the effect depends on neither dx nor dt.
ΔW is uniform, which is five times cheaper to draw than normal. Its sums over cells and steps, which are all
that the equations feel, are normal either way.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ...errors import ModelError
from ...model.checks import lookup, number
from ...model.model import Model
from . import elementary
from .assembler import LANES, Array, Compiled, Routine

_BLOCK = 2**15  # numbers drawn at a time, which stay in the processor's cache
_UNIFORM_VARIANCE = 1 / 12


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
    """The noise of one run, on cells of the given widths.

    Attributes:
        species: The indices of those that have any.
        rate: At which the variance of log u grows in a whole cell.
        most_steps: That `kicks` can serve at once.
    """

    def __init__(self, sigma: tuple[float, ...], cells: np.ndarray, seed: int | None) -> None:
        self.species = np.flatnonzero(sigma)
        self.rate = max(sigma) ** 2 / cells.max()
        self._random = np.random.Generator(np.random.SFC64(seed))
        self._shape = len(self.species), len(cells)
        spreads = np.array(sigma)[self.species, None] / np.sqrt(_UNIFORM_VARIANCE * cells)
        self._size = spreads.size
        self.most_steps = max(1, _BLOCK // self._size)
        # The last lanes overhang each array.
        self._spreads = np.append(spreads, np.zeros(LANES))
        self._draws, self._kicks = np.zeros((2, self.most_steps * self._size + LANES))

    def kicks(self, durations: np.ndarray) -> np.ndarray:
        """The relative change of u in each duration, by species and cell. The next call overwrites it."""
        count = len(durations) * self._size
        self._random.random(out=self._draws[:count])
        arrays = self._draws, self._kicks, self._spreads, durations
        _lognormal().call(*(array.ctypes.data for array in arrays), len(durations), self._size)
        return self._kicks[:count].reshape(len(durations), *self._shape)


@cache
def _lognormal() -> Compiled:
    """Turns draws between 0 and 1 into kicks, with a row of `size` for each duration."""
    code = Routine(Array, Array, Array, Array, int, int)
    draws, kicks, spreads, durations, rows, size = code.arguments
    with code.loop(0, rows, 1) as row:
        root, start = durations[row.index].intrinsic("sqrt"), row.index * size
        with code.loop(0, size) as cell:
            width = spreads.lanes(cell.index) * root  # of the range of σ ΔW
            centred = draws.lanes(start + cell.index) - 0.5
            kicks[start + cell.index] = elementary.expm1(width * (centred - _UNIFORM_VARIANCE / 2 * width))
    return code.compile()
