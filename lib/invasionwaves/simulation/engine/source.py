"""The only code that is generated for a model: one Euler step, out = y + h (L y + F(y)).

Everything that does not vary along the grid is a constant, passed at run time. No name or number
of the user's appears in the source, so models of one form share one compiled function.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numba import types

from ...model.dispersal import Convolution
from ...model.expressions import exact, numeric, value_of
from ...model.model import Model
from .cache import cached_callback, digest
from .deviation import deviation, where_small

_ROWS = types.CPointer(types.float64)
_SIGNATURE = types.void(_ROWS, _ROWS, _ROWS, _ROWS, types.float64, types.intp, types.intp)


@dataclass(frozen=True)
class EulerStep:
    """The address of a model's compiled step, and the constants to call it with."""

    address: int
    constants: np.ndarray


def euler_step(model: Model, dx: float, base: np.ndarray | None) -> EulerStep:
    """The step for y = u, or for y = u - base."""
    local = {place: each for place, each in model.operators.items() if not isinstance(each, Convolution)}
    jumping = tuple(row for row, column in model.operators if (row, column) not in local)
    symbols = tuple(model.symbols.values())
    rates = tuple(_fix_exponents(model, rate) for rate in model.kinetics.values())
    source, constants, arguments = _generate(rates, symbols, tuple(local), jumping, base is not None)
    values = [
        *model.parameters.values(),
        *(each.argument / dx**2 for each in local.values()),
        *(() if base is None else base),
    ]
    return EulerStep(_compile(source).address, numeric((*constants, sp.S.Zero), arguments)(*values))


def _fix_exponents(model: Model, rate: sp.Expr) -> sp.Expr:
    """Write u^n as a product where the parameter n is whole, since a call of pow costs fifty of those."""
    names, values = list(model.parameters), list(model.parameters.values())
    fixed = {}
    for power in rate.atoms(sp.Pow):
        if not power.exp.is_number and {symbol.name for symbol in power.exp.free_symbols} <= set(names):
            exponent = value_of(power.exp, names, values)
            if exponent.is_integer() and abs(exponent) <= 8 and not power.base.is_number:
                fixed[power] = power.base ** exact(exponent)
    return rate.xreplace(fixed)


class _Writer:
    """Straight-line code, in which each distinct subexpression is computed once."""

    def __init__(self, varying: dict[sp.Expr, str]) -> None:
        self.varying = tuple(varying)
        self.names = dict(varying)
        self.constants: list[sp.Expr] = []
        self.lines: list[str] = []

    def name(self, value: sp.Expr) -> str:
        if value not in self.names:
            if value.has(*self.varying):
                code = self._code(value)
                self.names[value] = f"t{len(self.lines)}"
                self.lines.append(f"{self.names[value]} = {code}")
            else:
                self.names[value] = f"c{len(self.constants)}"
                self.constants.append(value)
        return self.names[value]

    def _code(self, value: sp.Expr) -> str:
        if value.is_Add or value.is_Mul:
            constant, varying = value.as_independent(*self.varying, as_Add=value.is_Add)
            if value.is_Mul and constant == -1:
                return f"-{self.name(varying)}"
            parts = value.args if constant == value.identity else (constant, varying)
            return (" + " if value.is_Add else " * ").join(map(self.name, parts))
        if value.is_Pow:
            return self._power(*value.args)
        names = [self.name(argument) for argument in value.args]
        if value.func == where_small:
            return "{2} if abs({0}) < {1} else {3}".format(*names)
        module = "" if value.func in (sp.Abs, sp.Min, sp.Max) else "math."
        return f"{module}{value.func.__name__.lower()}({', '.join(names)})"

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == -1:
            return f"1.0 / {self.name(base)}"
        if exponent == sp.S.Half:
            return f"math.sqrt({self.name(base)})"
        if exponent.is_Integer:
            half = int(exponent) // 2
            return " * ".join(self.name(sp.Pow(base, part)) for part in (half, exponent - half))
        return f"{self.name(base)} ** {self.name(exponent)}"


@lru_cache(maxsize=256)
def _generate(
    rates: tuple[sp.Expr, ...],
    symbols: tuple[sp.Symbol, ...],
    local: tuple[tuple[int, int], ...],
    jumping: tuple[int, ...],
    deviate: bool,
) -> tuple[str, tuple[sp.Expr, ...], tuple[sp.Symbol, ...]]:
    """The source, its constants, and the symbols that they depend on."""
    count = len(rates)
    # Renaming first makes the order of terms, and so the round-off, independent of the user's names.
    species, bases, steps = (sp.symbols(f"{letter}:{count}") for letter in "ubw")
    parameters, couplings = sp.symbols(f"p:{len(symbols) - count}"), sp.symbols(f"d:{len(local)}")
    rates = tuple(rate.xreplace(dict(zip(symbols, species + parameters, strict=True))) for rate in rates)
    writer = _Writer({symbol: symbol.name for symbol in species + steps})
    for s in range(count):
        writer.lines.append(f"w{s} = y[i + {s} * stride]")
        writer.lines.append(f"u{s} = w{s}" + (f" + {writer.name(bases[s])}" if deviate else ""))
    for s in sorted({column for _, column in local}):
        writer.lines.append(f"bend{s} = (y[i + {s} * stride - 1] + y[i + {s} * stride + 1]) - 2.0 * w{s}")
    for s, rate in enumerate(rates):
        if deviate:
            change = deviation(rate, *(dict(zip(species, to, strict=True)) for to in (bases, steps)))
            # Near extinction it is the plain form that keeps zero at zero.
            rate = where_small(species[s], sp.Abs(bases[s]) / 100, rate, change)
        terms = [writer.name(rate)] + [f"jumps[i + {s} * stride]"] * (s in jumping)
        terms += [f"{writer.name(d)} * bend{j}" for d, (i, j) in zip(couplings, local, strict=True) if i == s]
        writer.lines.append(f"new{s} = w{s} + h * ({' + '.join(terms)})")
    writer.lines += [f"out[i + {s} * stride] = new{s}" for s in range(count)]
    lines = [
        *(f"c{index} = constants[{index}]" for index in range(len(writer.constants))),
        "for i in range(n):",
        *(f"    {line}" for line in writer.lines),
    ]
    source = "(y, out, jumps, constants, h, n, stride):" + "".join(f"\n    {line}" for line in lines)
    return source, tuple(writer.constants), parameters + couplings + (bases if deviate else ())


@cache
def _compile(source: str) -> Any:
    name = f"euler_{digest(source)}"  # functions loaded from disk share one table of symbols
    namespace: dict[str, Any] = {"math": math, "__name__": __name__}
    exec(f"def {name}{source}", namespace)
    return cached_callback(namespace[name], _SIGNATURE, source)
