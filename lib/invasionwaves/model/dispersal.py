"""Dispersal operators. Each is known by its symbol: what it multiplies exp(νx) by."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp

from ..errors import ModelError
from .checks import find
from .expressions import as_factor, as_latex, as_text, expression, numeric, value_of
from .scope import Scope
from .tokens import Cursor


@dataclass(frozen=True)
class Dispersal(ABC):
    """An operator with one argument, in three stages of life.

    As typed, the argument is a number, text or SymPy. `bind` makes it an expression in a model's
    parameters, for `symbol`. `at` makes it a float, for the numerical methods.
    """

    by_name: ClassVar[dict[str, type["Dispersal"]]] = {}

    def __init_subclass__(cls, name: str = "") -> None:
        if name:
            cls.by_name[name] = cls

    @classmethod
    def from_text(cls, text: str) -> Self:
        """The operator with `text` between its brackets."""
        return cls(text)  # type: ignore[call-arg]

    @property
    def argument(self) -> Any:
        return getattr(self, dataclasses.fields(self)[0].name)

    def _with(self, argument: Any) -> Self:
        return dataclasses.replace(self, **{dataclasses.fields(self)[0].name: argument})

    def bind(self, scope: Scope, where: str) -> Self:
        return self._with(expression(self.argument, scope, where))

    def at(self, parameters: Mapping[str, float], where: str) -> Self:
        value = value_of(self.argument, list(parameters), list(parameters.values()))
        if not math.isfinite(value):
            raise ModelError(f"{where} is undefined at these parameters.")
        return self._with(value)

    def check(self, where: str) -> None:
        """Refuse an argument for which a species' own dispersal is ill-posed."""
        if self.argument < 0:
            raise ModelError(f"{where} must not be negative, and is {self.argument:g}.")

    @abstractmethod
    def symbol(self, nu: sp.Expr) -> sp.Expr:
        """What the operator multiplies exp(νx) by."""

    def evaluate(self, nu: Any) -> np.ndarray:
        """The symbol and its first two derivatives in ν, stacked along the first axis."""
        return _derivatives(type(self))(nu, self.argument)

    @property
    def strip(self) -> tuple[float, float]:
        """The range of Re ν in which the symbol is finite."""
        return -math.inf, math.inf

    @property
    def is_even(self) -> bool:
        """Whether it moves as much to the left as to the right."""
        return True

    def mirrored(self) -> Self:
        """The operator with left and right exchanged."""
        return self

    @abstractmethod
    def latex(self, density: str) -> str:
        """The operator applied to `density`, for display."""

    def __str__(self) -> str:
        argument = as_text(self.argument) if isinstance(self.argument, sp.Basic) else self.argument
        return f"{type(self).__name__.lower()}({argument})"


@cache
def _derivatives(kind: Any) -> Callable[..., np.ndarray]:
    nu, argument = sp.symbols("nu argument")
    return numeric(tuple(kind(argument).symbol(nu).diff(nu, order) for order in range(3)), (nu, argument))


@dataclass(frozen=True)
class Diffusion(Dispersal, name="diffusion"):
    """D u_xx, with symbol Dν²."""

    diffusivity: Any

    def symbol(self, nu: sp.Expr) -> sp.Expr:
        return self.diffusivity * nu**2

    def latex(self, density: str) -> str:
        return rf"{as_factor(self.argument)}\,\partial_x^2 {density}"


@dataclass(frozen=True)
class Lattice(Dispersal, name="lattice"):
    """d (u[j-1] - 2u[j] + u[j+1]) on patches one unit apart, with symbol 2d(cosh ν - 1)."""

    d: Any

    def symbol(self, nu: sp.Expr) -> sp.Expr:
        return 2 * self.d * (sp.cosh(nu) - 1)

    def latex(self, density: str) -> str:
        return rf"{as_factor(self.argument)}\,({{{density}}}_{{j-1}} - 2{density} + {{{density}}}_{{j+1}})"


@dataclass(frozen=True)
class Convolution(Dispersal):
    """K*u - u for a kernel K of unit mass, with symbol M(ν) - 1, where M(ν) = ∫ K(s) exp(-νs) ds."""

    def check(self, where: str) -> None:
        if self.argument <= 0:
            raise ModelError(f"{where}: a kernel's width must be positive, and is {self.argument:g}.")

    def latex(self, density: str) -> str:
        kernel = rf"\mathrm{{{type(self).__name__}}}\left({as_latex(self.argument)}\right)"
        return f"{kernel} * {density} - {density}"

    @abstractmethod
    def density(self, s: np.ndarray) -> np.ndarray:
        """K(s), the density of jumps of signed length s."""

    @property
    def width(self) -> float:
        """The length over which K changes, which a grid must resolve."""
        return float(self.argument)

    @property
    @abstractmethod
    def reach(self) -> float:
        """The jump length beyond which K is lost in round-off."""


@dataclass(frozen=True)
class Laplace(Convolution, name="laplace"):
    """K*u - u with K(s) = exp(-|s|/a)/(2a), so that M(ν) = 1/(1 - a²ν²)."""

    a: Any

    def symbol(self, nu: sp.Expr) -> sp.Expr:
        return 1 / (1 - self.a**2 * nu**2) - 1

    def density(self, s: np.ndarray) -> np.ndarray:
        return np.exp(-np.abs(s) / self.a) / (2 * self.a)

    @property
    def strip(self) -> tuple[float, float]:
        return -1 / self.a, 1 / self.a

    @property
    def reach(self) -> float:
        return 40.0 * self.a  # exp(-40) is 4e-18


@dataclass(frozen=True)
class Gaussian(Convolution, name="gaussian"):
    """K*u - u with K(s) = exp(-s²/a²)/(a√π), so that M(ν) = exp(a²ν²/4)."""

    a: Any

    def symbol(self, nu: sp.Expr) -> sp.Expr:
        return sp.exp(self.a**2 * nu**2 / 4) - 1

    def density(self, s: np.ndarray) -> np.ndarray:
        return np.exp(-((s / self.a) ** 2)) / (self.a * math.sqrt(math.pi))

    @property
    def reach(self) -> float:
        return 6.5 * self.a  # exp(-6.5²) is 4e-19


def operator(entry: Any, scope: Scope, where: str) -> Dispersal:
    """A dispersal entry, as typed, bound to a model's parameters."""
    if isinstance(entry, str):
        entry = _from_text(entry, scope)
    elif not isinstance(entry, Dispersal):
        entry = Diffusion(entry)
    try:
        return entry.bind(scope, where)
    except ModelError as error:
        kinds = ", ".join(f"{name}(...)" for name in Dispersal.by_name)
        raise ModelError(f"{error} A dispersal entry is a diffusivity or one of {kinds}.") from None


def _from_text(text: str, scope: Scope) -> Dispersal:
    """The operator that the whole text calls. Any other text is a diffusivity."""
    cursor = Cursor(text, "")
    name = cursor.take().text
    if name.lower() not in Dispersal.by_name or find(name, scope.parameters) or cursor.next.text != "(":
        return Diffusion(text)
    arguments, end = cursor.bracketed()
    if not arguments or text[end:].strip():
        return Diffusion(text)
    return Dispersal.by_name[name.lower()].from_text(text[cursor.next.column : end - 1])
