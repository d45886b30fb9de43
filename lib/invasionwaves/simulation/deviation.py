"""The kinetics as a deviation from the invaded state, so that round-off cannot grow ahead of a front.

F(b + w) - F(b), evaluated as written, loses any w below 1e-16 b. Here the difference is carried through
the expression term by term. It is exactly 0 at w = 0, and keeps its relative accuracy however small w is.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
import sympy as sp

from ..model.model import Model
from ..model.steady import is_root

# where_small(x, limit, a, b) is a if |x| < limit, and otherwise b.
where_small = sp.Function("where_small")
_TAYLOR = sp.Rational(1, 100_000)  # below this, two terms of a series are exact to round-off


def deviation(
    rate: sp.Expr, bases: Mapping[sp.Symbol, sp.Symbol], steps: Mapping[sp.Symbol, sp.Symbol]
) -> sp.Expr:
    """rate(u) - rate(b) without cancellation, in each species u, its base b, and its step w = u - b."""

    def base(value: sp.Expr) -> sp.Expr:
        return value.xreplace(bases)

    def product(first: sp.Expr, second: sp.Expr) -> sp.Expr:
        return base(first) * change(second) + change(first) * second

    def extreme(value: sp.Expr, pick: type, options: tuple[sp.Expr, ...]) -> sp.Expr:
        return pick(*(change(each) + (base(each) - base(value)) for each in options), evaluate=False)

    def smooth(value: sp.Expr) -> sp.Expr:
        inner, *others = value.args
        z = sp.Dummy()
        slope, curve = (value.func(z, *others).diff(z, n).xreplace({z: base(inner)}) for n in (1, 2))
        scale = sp.Abs(base(inner), evaluate=False) if value.is_Pow or value.func is sp.log else 1
        series = change(inner) * (slope + curve / 2 * change(inner))
        return where_small(change(inner), _TAYLOR * scale, series, value - base(value))

    @cache
    def change(value: sp.Expr) -> sp.Expr:
        if not value.has(*steps):
            return sp.S.Zero
        if value.is_Symbol:
            return steps[value]
        if value.is_Add:
            return sp.Add(*map(change, value.args))
        if value.is_Mul:
            constant, varying = value.as_independent(*steps, as_Add=False)
            return constant * (product(*varying.as_two_terms()) if varying.is_Mul else change(varying))
        if value.func in (sp.Min, sp.Max):
            return extreme(value, value.func, value.args)
        if value.func is sp.Abs:
            return extreme(value, sp.Max, (value.args[0], -value.args[0]))
        if value.is_Pow and value.exp.has(*steps):
            return smooth(sp.exp(value.exp * sp.log(value.base), evaluate=False))
        if value.is_Pow and value.exp.is_Integer:
            if value.exp < 0:
                return -change(1 / value) * value * base(value)
            return product(value.base ** (value.exp // 2), value.base ** (value.exp - value.exp // 2))
        return smooth(value)

    return change(rate)


def invaded_state(model: Model, initial: np.ndarray, dx: float) -> np.ndarray | None:
    """The steady state, at an end or the middle of the initial data, that round-off would spoil."""
    candidates = np.unique(initial[:, [-1, 0, initial.shape[1] // 2]], axis=1, return_index=True)
    for state in candidates[0].T[np.argsort(candidates[1])]:
        if is_root(model, state) and _fragile(model, state, dx):
            return state
    return None


def _fragile(model: Model, state: np.ndarray, dx: float) -> bool:
    jacobian = model.jacobian_at(state)
    if not np.isfinite(jacobian).all():
        return False
    # An absent species is held exactly, unless its rate cancels, as 1 - exp(-u) does.
    absent = state == 0
    slopes = model.rates(state[:, None] + 1e-40 * np.eye(len(state))) / 1e-40
    block = np.ix_(absent, absent)
    if not np.allclose(slopes[block], jacobian[block], rtol=1e-6, atol=1e-12 * np.abs(jacobian).max()):
        return True
    rounded = ~absent
    for _ in state:
        rounded = rounded | (jacobian[:, rounded] != 0).any(axis=1)
    wavenumbers = np.append(0, np.geomspace(1e-4, np.pi, 100) / dx)
    modes = np.tile(jacobian.astype(complex), (len(wavenumbers), 1, 1))
    for (row, column), operator in model.operators.items():
        modes[:, row, column] += np.nan_to_num(operator.evaluate(1j * wavenumbers)[0])
    growth = np.linalg.eigvals(modes[:, rounded][:, :, rounded]).real
    return bool(growth.max(initial=0) > 1e-12 * np.abs(jacobian).max())
