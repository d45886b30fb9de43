"""SymPy expressions: accepting them, differentiating them, and turning them into numbers and text."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.alphabets import greeks
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.str import StrPrinter

from ..errors import ModelError
from .checks import lookup, number
from .parser import FUNCTIONS, exact, parse

_ALLOWED = (
    *(sp.Add, sp.Mul, sp.Pow, sp.Symbol, sp.Rational, sp.Float, type(sp.pi), type(sp.E)),
    *(function for function in FUNCTIONS.values() if isinstance(function, type)),
)


def expression(source: Any, names: Collection[str], where: str) -> sp.Expr:
    """Text, a number or SymPy as an exact expression in plain symbols, one for each declared name."""
    if isinstance(source, sp.Basic):
        _checked(source, names, where)
        for symbol in source.free_symbols:
            lookup(symbol.name, names, "name", where[0].lower() + where[1:])
        # As text, SymPy meets the same limits, and its symbols match by name whatever their assumptions.
        source = as_text(source)
    elif not isinstance(source, str):
        return exact(number(source, f"{where}, if not text or SymPy,"))
    return _checked(parse(source, names, where), names, where)


def _checked(source: sp.Basic, names: Collection[str], where: str) -> sp.Expr:
    if "pi" in names and source.has(sp.pi):
        raise ModelError(f"{where} uses the number π, and 'pi' is also a declared name. Rename it.")
    for part in sp.preorder_traversal(source):
        if not isinstance(part, _ALLOWED):
            raise ModelError(
                f"{where} contains {part}, which is not real arithmetic or one of: {', '.join(FUNCTIONS)}."
            )
    return source


def derivative(value: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    """The derivative with all symbols taken as real, which `abs` needs."""
    real = {symbol: sp.Dummy(real=True) for symbol in value.free_symbols | set(variables)}
    result = value.xreplace(real).diff(*(real[variable] for variable in variables))
    return result.xreplace({dummy: symbol for symbol, dummy in real.items()})


@lru_cache(maxsize=512)
def numeric(values: tuple[sp.Expr, ...], symbols: tuple[sp.Symbol, ...]) -> Callable[..., np.ndarray]:
    """A NumPy function of `symbols` that stacks `values` along its first axis. Constants broadcast.

    Undefined points give NaN or infinity without a warning; callers check.
    """
    # Users' names never reach the generated code.
    safe = {symbol: sp.Symbol(f"a{index}") for index, symbol in enumerate(symbols)}
    huge = {n: sp.Float(n, 17) for value in values for n in value.atoms(sp.Integer) if abs(n) > 2**53}
    renamed = [value.xreplace(safe | huge) for value in values]
    # Naming the module "numpy" would import all of it, which takes a quarter of a second.
    printer = NumPyPrinter({"fully_qualified_modules": False, "inline": True})
    function = sp.lambdify(list(safe.values()), renamed, [{}], printer, cse=True, docstring_limit=0)

    def evaluate(*arguments: Any) -> np.ndarray:
        arrays = [np.asarray(argument) * 1.0 for argument in arguments]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        stack = np.empty((len(values), *shape), np.result_type(float, *{array.dtype for array in arrays}))
        with np.errstate(all="ignore"):
            for index, row in enumerate(function(*arrays)):
                stack[index] = row
        return stack

    return evaluate


def value_of(value: sp.Expr, names: Sequence[str], numbers: Sequence[float]) -> float:
    """The expression at the given values of its names."""
    return float(numeric((value,), tuple(map(sp.Symbol, names)))(*numbers)[0])


class _Text(StrPrinter):
    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Mul(self, value: sp.Expr) -> str:
        # u/(2*(1 + u)) would come back as u/(2 + 2*u).
        divisor = getattr(value.as_coeff_Mul()[0], "q", 1)
        if divisor > 1 and any(part.is_Pow and part.base.is_Add and part.exp == -1 for part in value.args):
            return f"{self._print(value * divisor)}/{divisor}"
        return str(super()._print_Mul(value))

    def _print_Float(self, value: sp.Expr) -> str:
        return repr(float(value))

    def _print_Dummy(self, value: sp.Expr) -> str:
        return str(value.name)

    def _print_Function(self, value: sp.Expr) -> str:
        return f"{value.func.__name__.lower()}({self.stringify(value.args, ', ')})"

    _print_LatticeOp = _print_Function


def as_text(value: sp.Expr) -> str:
    """Text that parses back to the same expression."""
    return str(_Text().doprint(value))


def as_latex(value: sp.Expr) -> str:
    """TeX in which names stay as typed. SymPy alone reads `Ldot` as an accent and `local` as a font."""

    def shown(name: str) -> str:
        parts = re.fullmatch(r"([^\W\d_]+)_?([^\W_]*)", name)
        if not parts or name.endswith("_") or (len(parts[1]) > 1 and parts[1].lower() not in greeks):
            return r"\,\mathrm{" + name.replace("_", r"\_") + r"}\,"
        return sp.latex(sp.Symbol(parts[1])) + (f"_{{{parts[2]}}}" if parts[2] else "")

    return str(sp.latex(value, symbol_names={symbol: shown(symbol.name) for symbol in value.free_symbols}))


def as_factor(value: sp.Expr) -> str:
    """TeX for a coefficient: a sum gets brackets, and a 1 is left out."""
    shown = as_latex(value)
    if value.is_Add:
        return rf"\left({shown}\right)"
    return {"1": "", "-1": "-"}.get(shown, shown)
