"""Multiplicative white noise, du = σ u dW in Itô's sense, where each species has its own W.

Over a cell of width dx and a time dt, the mean ΔW has variance dt/dx, and u is multiplied by
exp(σ ΔW - σ² Var(ΔW)/2). That keeps its sign and its mean, and the effect depends on neither dx nor dt.
ΔW is uniform, which is five times cheaper to draw than normal. Its sums over cells and steps, which are all
that the equations feel, are normal either way.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ...errors import ModelError
from ...model.checks import lookup, number
from ...model.model import Model
from . import elementary
from .assembler import LANES, Array, Compiled, Routine, Value

_UNIFORM_VARIANCE = 1 / 12
_FRACTION_BITS = 53  # of a draw
_WEAK = 2.0**-7  # below this, six terms of exp(x) - 1 are exact to round-off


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
        kicks: The latest relative changes of u, by species and cell.
        directory: Where compiled code finds the generator's state, the kicks and their sizes.
    """

    def __init__(self, sigma: tuple[float, ...], cells: np.ndarray, seed: int | None) -> None:
        self.species = np.flatnonzero(sigma)
        self.rate = max(sigma) ** 2 / cells.max()
        spreads = np.array(sigma)[self.species, None] / np.sqrt(_UNIFORM_VARIANCE * cells)
        self._widest = float(spreads.max())
        self._state = np.array(np.random.SFC64(seed).state["state"]["state"])
        self._spreads, padded = np.zeros((2, spreads.size + LANES))  # the last lanes overhang
        self._spreads[: spreads.size] = spreads.ravel()
        self.kicks = padded[: spreads.size].reshape(spreads.shape)
        addresses = (array.ctypes.data for array in (self._state, self.kicks, self._spreads))
        self.directory = np.array([*addresses, spreads.size], np.int64)

    def code(self, longest: float) -> Compiled:
        """Draws new `kicks`, given `directory` and a duration of at most `longest`."""
        return _drawing(self._widest * math.sqrt(longest) < _WEAK)

    def add(self, y: np.ndarray, base: np.ndarray, duration: float) -> None:
        """Give u = base + y the noise of one duration, in place."""
        self.code(duration).call(self.directory.ctypes.data, duration)
        y[self.species] += (y[self.species] + base[self.species]) * self.kicks


@cache
def _drawing(is_weak: bool) -> Compiled:
    code = Routine(Array, float)
    directory, duration = code.arguments
    state, kicks, spreads, size = (
        directory.array(0),
        directory.array(1),
        directory.array(2),
        directory.whole(3),
    )
    _fill_with_bits(code, state, kicks, size)
    root = duration.intrinsic("sqrt")
    with code.loop(0, size) as cell:
        bits = kicks.lanes(cell.index).reinterpreted().top_bits(_FRACTION_BITS)
        centred = bits.to_real() * 2.0**-_FRACTION_BITS - 0.5
        width = spreads.lanes(cell.index) * root  # of the range of σ ΔW
        exponent = width * (centred - _UNIFORM_VARIANCE / 2 * width)
        kicks[cell.index] = elementary.small_expm1(exponent, 6) if is_weak else elementary.expm1(exponent)
    return code.compile()


def _fill_with_bits(code: Routine, state: Array, out: Array, size: Value) -> None:
    """The generator SFC64. It gives the same numbers as NumPy's, without the cost of a call for each."""
    with code.loop(0, size, 1, [state.whole(index) for index in range(4)]) as loop:
        a, b, c, counter = (each.value for each in loop.carried)
        out[loop.index] = draw = a + b + counter
        following = b ^ b.top_bits(53), c + (c << 3), ((c << 24) ^ c.top_bits(24)) + draw, counter + 1
        for each, value in zip(loop.carried, following, strict=True):
            each.value = value
    for index, each in enumerate(loop.carried):
        state[index] = each.value
