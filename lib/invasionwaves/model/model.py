"""The model: kinetics, and a dispersal operator for each species."""

import copy
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError
from . import steady
from .checks import find, lookup, number, per_species
from .dispersal import Diffusion, Dispersal, Lattice, operator
from .expressions import as_factor, as_latex, as_text, derivative, expression, numeric, value_of
from .parser import NAME, exact
from .state import SteadyState

MAX_SPECIES = 32
COORDINATES = {"x": "space", "t": "time"}


class Model:
    """The system u_t = L u - v u_x + F(u) in one space dimension, for any number of species. It is immutable.

    Args:
        kinetics: F, as text or SymPy for each species. It may use `x` and `t`, unless they are declared.
        dispersal: L, for each species: a diffusivity (a number or an expression in the parameters,
            0 allowed), an operator such as `Laplace("a")`, or the same as text, `"laplace(a)"`.
            For cross-diffusion give a row of the diffusion matrix: `{"u": 1, "v": "-beta"}`.
            One entry serves all species.
        parameters: The value of every other name. Parameters stay symbols in the equations.
        drift: v, for all species or for those named. It carries them to the right where positive.
    """

    def __init__(
        self,
        kinetics: Mapping[str, Any],
        dispersal: Any,
        parameters: Mapping[str, Any] | None = None,
        *,
        drift: Any = None,
    ) -> None:
        parameters = {} if parameters is None else parameters
        if not isinstance(kinetics, Mapping) or not kinetics:
            raise ModelError('kinetics must map each species to its rate, as in {"u": "u*(1-u)"}.')
        if not isinstance(parameters, Mapping):
            raise ModelError('parameters must map each name to a number, as in {"a": 1.3}.')
        if len(kinetics) > MAX_SPECIES:
            raise ModelError(f"The model has {len(kinetics)} species; the limit is {MAX_SPECIES}.")
        names = _declared([*kinetics, *parameters])
        self._symbols = {name: sp.Symbol(name) for name in names}
        free = [name for name in COORDINATES if not find(name, names)]
        self._kinetics = {
            str(name): expression(rate, names + free, f"The kinetics of {str(name)!r}")
            for name, rate in kinetics.items()
        }
        used = {symbol.name for rate in self._kinetics.values() for symbol in rate.free_symbols}
        self._coordinates = {name: sp.Symbol(name) for name in free if name in used}
        if not isinstance(dispersal, Mapping):
            dispersal = dict.fromkeys(self.species, dispersal)
        self._drift = _drift(drift, self.species, names[len(kinetics) :])
        self._dispersal: dict[tuple[str, str], Dispersal] = {}
        for name, entry in per_species(dispersal, self.species, "dispersal").items():
            row = entry if isinstance(entry, Mapping) else {name: entry}
            for other, part in row.items():
                key = name, lookup(other, self.species, "species", f"the dispersal of {name!r}")
                self._dispersal[key] = operator(part, names[len(kinetics) :], f"The dispersal of {name!r}")
        self._set({str(name): value for name, value in parameters.items()})

    def _set(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = {name: number(value, f"Parameter {name!r}") for name, value in parameters.items()}
        self._operators = {}
        for (name, other), bound in self._dispersal.items():
            where = f"The dispersal of {name!r}"
            evaluated = bound.at(self._parameters, where)
            if name == other:
                evaluated.check(where)
            elif not isinstance(evaluated, Diffusion):
                raise ModelError(f"{where}: only diffusion can couple it to {other!r}.")
            if evaluated.argument != 0:
                self._operators[self.species.index(name), self.species.index(other)] = evaluated
        self._velocities = tuple(self._velocity(name) for name in self.species)
        on_patches = {isinstance(each, Lattice) for each in self._operators.values()}
        if True in on_patches and any(self._velocities):
            raise ModelError("Drift needs continuous space, and a lattice is a row of patches. Remove one.")
        if len(on_patches) > 1:
            raise ModelError(
                "A lattice cannot mix with continuous dispersal. Use lattice(d) or 0 throughout."
            )
        matrix = self.diffusivities
        if np.linalg.eigvals(matrix).real.min() < -1e-12 * np.abs(matrix).max():
            raise ModelError(
                "The diffusion matrix has an eigenvalue with negative real part, so the model is ill-posed. "
                "Reduce the cross-diffusion."
            )

    def _velocity(self, name: str) -> float:
        if name not in self._drift:
            return 0.0
        value = value_of(self._drift[name], list(self._parameters), list(self._parameters.values()))
        if not math.isfinite(value):
            raise ModelError(f"The drift of {name!r} is undefined at these parameters.")
        return value

    @property
    def species(self) -> tuple[str, ...]:
        """The species' names, in the order of every vector and matrix."""
        return tuple(self._kinetics)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameters' values."""
        return MappingProxyType(self._parameters)

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The SymPy symbol of each species, then of each parameter. They carry no assumptions."""
        return MappingProxyType(self._symbols)

    @property
    def coordinates(self) -> Mapping[str, sp.Symbol]:
        """The symbols of "x" and "t", for those that the kinetics use as space and time."""
        return MappingProxyType(self._coordinates)

    @property
    def kinetics(self) -> Mapping[str, sp.Expr]:
        """F, as a SymPy expression for each species."""
        return MappingProxyType(self._kinetics)

    @property
    def jacobian(self) -> sp.ImmutableMatrix:
        """∂F/∂u in SymPy."""
        count = len(self.species)
        return sp.ImmutableMatrix(count, count, self._slopes)

    @property
    def _slopes(self) -> tuple[sp.Expr, ...]:
        return _jacobian(tuple(self._kinetics.values()), self.species)

    def dispersal_symbol(self, nu: sp.Expr) -> sp.ImmutableMatrix:
        """The SymPy matrix by which dispersal and drift multiply exp(νx)."""
        entries = {key: bound.symbol(nu) for key, bound in self._dispersal.items()}
        for name, velocity in self._drift.items():
            entries[name, name] = entries.get((name, name), 0) - velocity * nu
        return sp.ImmutableMatrix([[entries.get((a, b), 0) for b in self.species] for a in self.species])

    @property
    def operators(self) -> Mapping[tuple[int, int], Dispersal]:
        # The non-zero entries of L by row and column, at the parameters' values.
        return MappingProxyType(self._operators)

    @property
    def diffusivities(self) -> np.ndarray:
        """The diffusion matrix at the parameters' values, with zeros for other kinds of dispersal."""
        matrix = np.zeros((len(self.species),) * 2)
        for place, each in self._operators.items():
            if isinstance(each, Diffusion):
                matrix[place] = each.diffusivity
        return matrix

    @property
    def velocities(self) -> np.ndarray:
        """Each species' drift at the parameters' values, positive to the right."""
        return np.array(self._velocities)

    def evaluate(
        self, values: tuple[sp.Expr, ...], densities: Any, *, x: Any = None, t: Any = None
    ) -> np.ndarray:
        # Any expressions in the model's symbols and coordinates, at densities of shape (species, ...).
        symbols, arguments = tuple(self._symbols.values()), [*densities, *self._parameters.values()]
        for name, symbol in self._coordinates.items():
            given = x if name == "x" else t
            if given is not None:
                symbols, arguments = (*symbols, symbol), [*arguments, given]
            elif any(value.has(symbol) for value in values):
                self.require_uniform()
        return numeric(values, symbols)(*arguments)

    def rates(self, densities: Any, *, x: Any = None, t: Any = None) -> np.ndarray:
        """F at densities of shape (species, ...), in the same shape. Give `x` and `t` if F uses them."""
        return self.evaluate(tuple(self._kinetics.values()), densities, x=x, t=t)

    def jacobian_at(self, densities: Any, *, x: Any = None, t: Any = None) -> np.ndarray:
        """∂F/∂u at densities of shape (species, ...), with shape (species, species, ...)."""
        flat = self.evaluate(self._slopes, densities, x=x, t=t)
        return flat.reshape(len(self.species), len(self.species), *flat.shape[1:])

    def with_parameters(self, /, **values: Any) -> "Model":
        """The same equations with some parameters changed."""
        changes = {lookup(name, self._parameters, "parameter"): value for name, value in values.items()}
        model = copy.copy(self)
        model._set(self._parameters | changes)
        return model

    def frozen(self, *, x: Any = None, t: Any = None) -> "Model":
        """The model that has everywhere the kinetics of the place `x`, and always those of the time `t`."""
        held = {
            self._coordinates[name]: exact(number(value, name))
            for name, value in (("x", x), ("t", t))
            if value is not None and name in self._coordinates
        }
        if not held:
            return self
        kinetics = {name: rate.xreplace(held) for name, rate in self._kinetics.items()}
        return Model(**self.as_dict() | {"kinetics": kinetics})

    def require_uniform(self) -> None:
        """Refuse a model whose kinetics vary in space or time, as all of the theory must."""
        if self._coordinates:
            varying = " and ".join(f"{COORDINATES[name]} ({name})" for name in self._coordinates)
            example = ", ".join(f"{name}=0" for name in self._coordinates)
            raise ModelError(
                f"The kinetics vary in {varying}, and steady states and theory need them uniform. Freeze "
                f"them, as in model.frozen({example}), or simulate the model as it is. If "
                f"{' or '.join(self._coordinates)} is meant as a parameter, give it a value."
            )

    def steady_states(self) -> list[SteadyState]:
        """The uniform steady states with no negative density, those with the fewest species first."""
        self.require_uniform()
        return [SteadyState(self, tuple(root.tolist())) for root in steady.all_roots(self)]

    def steady_state(self, near: Mapping[str, Any]) -> SteadyState:
        """The uniform steady state nearest to the given densities, with each species on its own scale."""
        self.require_uniform()
        given = per_species(near.as_dict() if isinstance(near, SteadyState) else near, self.species, "near")
        guess = np.array([number(value, f"near[{name!r}]") for name, value in given.items()])
        return SteadyState(self, tuple(steady.nearest_root(self, guess).tolist()))

    def as_dict(self) -> dict[str, Any]:
        """The model as text and numbers, such that `Model(**model.as_dict()) == model`."""
        rows: dict[str, dict[str, str]] = {name: {} for name in self.species}
        for (name, other), bound in self._dispersal.items():
            rows[name][other] = as_text(bound.argument) if isinstance(bound, Diffusion) else str(bound)
        parts: dict[str, Any] = {
            "kinetics": {name: as_text(rate) for name, rate in self._kinetics.items()},
            "dispersal": {name: row[name] if list(row) == [name] else row for name, row in rows.items()},
            "parameters": dict(self._parameters),
        }
        if self._drift:
            parts["drift"] = {name: as_text(velocity) for name, velocity in self._drift.items()}
        return parts

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        unordered = self._dispersal | self._drift | self._parameters
        return tuple(self._kinetics.items()), frozenset(unordered.items())

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value}' for name, value in self.as_dict().items())})"

    def _repr_latex_(self) -> str:
        lines = []
        for name, rate in self._kinetics.items():
            moves = [
                bound.latex(as_latex(self._symbols[other]))
                for (row, other), bound in self._dispersal.items()
                if row == name and bound.argument != 0
            ]
            if name in self._drift:
                moves.append(rf"{as_factor(-self._drift[name])}\,\partial_x {as_latex(self._symbols[name])}")
            right = " + ".join([*moves, as_latex(rate)]).replace("+ -", "-")
            lines.append(rf"\partial_t {as_latex(self._symbols[name])} &= {right}")
        if values := [f"{as_latex(self._symbols[name])} = {x:g}" for name, x in self._parameters.items()]:
            lines.append("&" + r",\quad ".join(values))
        return r"$\displaystyle \begin{aligned}" + r" \\[4pt] ".join(lines) + r"\end{aligned}$"


def _declared(given: list[Any]) -> list[str]:
    names: list[str] = []
    for each in given:
        name = each.name if isinstance(each, sp.Symbol) else each
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise ModelError(f"{name!r} is not a name. Use letters, digits and _, starting with a letter.")
        if find(name, names):
            raise ModelError(f"{name!r} is declared twice. Give each species and parameter its own name.")
        names.append(name)
    return names


def _drift(given: Any, species: tuple[str, ...], parameters: list[str]) -> dict[str, sp.Expr]:
    """The velocity of each species that drifts, in the model's order."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        given = dict.fromkeys(species, given)
    entries = {lookup(name, species, "species", "drift"): entry for name, entry in given.items()}
    velocities = {
        name: expression(entries.get(name, 0), parameters, f"The drift of {name!r}") for name in species
    }
    return {name: velocity for name, velocity in velocities.items() if velocity != 0}


@lru_cache(maxsize=256)
def _jacobian(rates: tuple[sp.Expr, ...], species: tuple[str, ...]) -> tuple[sp.Expr, ...]:
    return tuple(derivative(rate, sp.Symbol(name)) for rate in rates for name in species)
