"""Text in x or in t alone: initial data, and the values at which an end is held."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError
from .checks import find
from .expressions import as_text, expression, numeric
from .model import Model
from .scope import COORDINATES, Scope


@dataclass(frozen=True)
class Profile:
    """A function of one coordinate. `expression` is in `variable` and the model's parameters."""

    model: Model
    expression: sp.Expr
    variable: sp.Symbol
    where: str

    @property
    def text(self) -> str:
        """Text from which `profile` makes the same function."""
        return as_text(self.expression)

    def __call__(self, points: Any) -> np.ndarray:
        """The values, in the shape of `points`."""
        points, parameters = np.asarray(points, float), self.model.parameters
        symbols = (self.variable, *map(sp.Symbol, parameters))
        values = numeric((self.expression,), symbols)(points, *parameters.values())[0]
        undefined = ~np.isfinite(values)
        if undefined.any():
            place = f"{self.variable.name} = {points[undefined].flat[0]:g}"
            raise ModelError(f"{self.where} is undefined or infinite at {place}.")
        return values


def profile(model: Model, source: Any, coordinate: str, where: str) -> Profile:
    """Read text such as `0.01*(x < 5)`, a number or SymPy, as a function of "x" or of "t".

    It may use the model's parameters. If the model declares the coordinate's name, that keeps its meaning.
    """
    variables: tuple[str, ...]
    if find(coordinate, (*model.species, *model.parameters)):
        variables, variable = (), sp.Dummy(coordinate)
        refusal = (
            f"The model declares {coordinate!r}, so that name does not mean {COORDINATES[coordinate]}. "
            "Rename it, or give the values in another form than text."
        )
    else:
        variables, variable = (coordinate,), sp.Symbol(coordinate)
        refusal = f"Use only {coordinate} and the parameters."
    scope = Scope(
        tuple(model.parameters), model.species, variables=variables, refusal=refusal, condition=True
    )
    return Profile(model, expression(source, scope, where), variable, where)
