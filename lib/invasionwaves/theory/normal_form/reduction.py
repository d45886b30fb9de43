"""The normal form at a Hopf point, written once for floating-point numbers and for symbols."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...model.expressions import derivative
from ...model.model import Model

# A derivative's row, then the variables that it is taken in. Variable n is the parameter.
Place = tuple[int, ...]


@dataclass(frozen=True)
class Arithmetic:
    """What differs between numbers and symbols. Each acts on NumPy arrays."""

    solve: Callable[[np.ndarray, np.ndarray], np.ndarray]
    conjugate: Callable[[np.ndarray], np.ndarray]


class Reduction(NamedTuple):
    """z_t = (iω + slope Δ) z + sum(cubic) |z|²z + first z_x + second z_xx, where u = u* + 2 Re(z mode)."""

    mode: np.ndarray
    slope: Any
    cubic: tuple[Any, Any, Any]
    first: Any
    second: Any


@lru_cache(maxsize=64)
def _kinetic_terms(rates: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> dict[Place, sp.Expr]:
    terms: dict[Place, sp.Expr] = {}
    last: dict[Place, sp.Expr] = {(row,): rate for row, rate in enumerate(rates)}
    for order in (1, 2, 3):
        last = {
            (*place, index): derivative(value, variable)
            for place, value in last.items()
            for index, variable in enumerate(variables[:-1] if order == 3 else variables)
            if index >= max(place[1:], default=0) and value.has(variable)
        }
        terms |= last
    return terms


def taylor_terms(model: Model, parameter: str) -> dict[Place, sp.Expr]:
    """The distinct derivatives of the kinetics up to the third, less those that vanish everywhere."""
    variables = tuple(model.symbols[name] for name in (*model.species, parameter))
    return _kinetic_terms(tuple(model.kinetics.values()), variables)


def reduce(
    terms: Mapping[Place, Any], moments: np.ndarray, root: Any, pivot: int, arithmetic: Arithmetic
) -> Reduction:
    """Project the Taylor series on the mode with eigenvalue `root` = iω.

    `terms` are the values of `taylor_terms`, `moments` are L'(0) and L''(0)/2 for the dispersal's symbol
    L, and `pivot` is a species that oscillates.
    """
    count = moments.shape[-1]
    identity = np.eye(count + 1, dtype=int).astype(moments.dtype)

    def form(*vectors: np.ndarray) -> np.ndarray:
        """The derivative of the kinetics along each of the vectors in turn."""
        padded = [[*vector, 0] for vector in vectors]
        total = np.full(count, 0 * root, moments.dtype)
        for (row, *variables), value in terms.items():
            if len(variables) == len(vectors):
                for order in set(itertools.permutations(variables)):
                    total[row] += value * math.prod(v[i] for v, i in zip(padded, order, strict=True))
        return total

    def across(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The solution of a singular system that has no component in the pivot."""
        rest = np.arange(count) != pivot
        return np.insert(arithmetic.solve(matrix[rest][:, rest], right[rest]), pivot, 0)

    *columns, push = map(form, identity)
    jacobian, unit = np.transpose(columns), identity[:count, :count]
    critical = unit * root - jacobian
    mode = unit[pivot] + across(critical, jacobian[:, pivot])
    adjoint = unit[pivot] + across(critical.T, jacobian[pivot])
    adjoint = arithmetic.solve(unit * (adjoint @ mode), adjoint)
    mirror = arithmetic.conjugate(mode)

    # The oscillation shifts the mean and drives a second harmonic, and both act back on it.
    mean = arithmetic.solve(-jacobian, form(mode, mirror))
    harmonic = arithmetic.solve(unit * (2 * root) - jacobian, form(mode, mode))
    cubic = (
        adjoint @ form(mode, mode, mirror) / 2,
        adjoint @ form(mode, mean),
        adjoint @ form(mirror, harmonic) / 2,
    )
    slope = adjoint @ form(mode, np.append(arithmetic.solve(-jacobian, push), 1))

    # λ(ν) to second order. An odd part in the dispersal also bends the mode.
    first = adjoint @ moments[0] @ mode
    odd = moments[0] - unit * first
    second = adjoint @ (moments[1] @ mode + odd @ across(critical, odd @ mode))
    return Reduction(mode, slope, cubic, first, second)
