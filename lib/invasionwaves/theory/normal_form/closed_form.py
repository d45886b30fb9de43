"""The Hopf reduction in exact arithmetic: rational functions of the parameters, extended by iω."""

from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ...errors import ConvergenceError
from ...model.model import Model
from ...model.state import SteadyState
from .reduction import Arithmetic, reduce, taylor_terms

MAX_TERMS = 24  # in the Hopf condition; beyond this the algebra takes minutes and nobody can read it

Values = dict[sp.Symbol, float]
Known = dict[sp.Symbol, sp.Expr]


def _check_size(polynomial: Any, limit: int) -> None:
    if len(polynomial) > limit:
        raise ConvergenceError(
            "The closed form would run to thousands of terms. Type some of the parameters into the "
            "kinetics as numbers, or leave out symbolic=True."
        )


def _vanishing_factor(equation: sp.Expr, values: Values) -> sp.Expr:
    """The factor of an equation that holds on the branch through `values`."""

    def miss(factor: sp.Expr) -> float:
        parts = [complex(term.xreplace(values)) for term in sp.Add.make_args(factor)]
        return abs(sum(parts)) / (sum(map(abs, parts)) or 1)

    top = sp.factor(sp.numer(sp.together(equation)))
    return min((part.base if part.is_Pow else part for part in sp.Mul.make_args(top)), key=miss)


def _eliminate(equations: list[sp.Expr], tiers: list[list[sp.Symbol]], values: Values, known: Known) -> Known:
    """Add to `known` each unknown in which an equation is linear, taking the earlier tiers first.

    Radicals would make the algebra slow and the results unreadable, so other unknowns stay as symbols.
    """
    while True:
        equations = [_vanishing_factor(each.xreplace(known), values) for each in equations]
        linear = (
            (unknown, each, slope)
            for tier in tiers
            # An unknown that few equations hold complicates few when it is substituted.
            for unknown in sorted(tier, key=lambda unknown: sum(each.has(unknown) for each in equations))
            for each in sorted(equations, key=sp.count_ops)
            if not (slope := each.diff(unknown)).has(unknown) and slope.xreplace(values) != 0
        )
        if (choice := next(linear, None)) is None:
            return known
        unknown, equation, slope = choice
        solution = {unknown: sp.factor(-equation.xreplace({unknown: 0}) / slope)}
        known = {name: sp.factor(value.xreplace(solution)) for name, value in known.items()} | solution
        equations.remove(equation)


def _piece(value: sp.Expr, values: Values) -> sp.Expr:
    """The expression with each abs, min or max replaced by the piece that applies at `values`."""
    value = value.replace(sp.DiracDelta, lambda *_: sp.S.Zero).replace(sp.Abs, lambda x: x * sp.sign(x))
    value = value.replace(lambda x: isinstance(x, sp.sign | sp.Heaviside), lambda x: x.xreplace(values))
    return value.replace(
        lambda x: isinstance(x, sp.Min | sp.Max),
        lambda x: min(x.args, key=lambda part: abs((part - x).xreplace(values))),
    )


def _even_and_odd(rising: list[Any], square: Any) -> list[Any]:
    """x and y such that the polynomial with these coefficients is x + iωy at iω, where ω² = `square`."""
    return [sum((c * (-square) ** n for n, c in enumerate(rising[i::2])), 0 * square) for i in (0, 1)]


def _hopf_point(model: Model, parameter: str, square: sp.Symbol, values: Values) -> Known:
    """The densities, the parameter and ω² = `square`, as far as they are rational."""
    groups = model.species, [parameter], model.parameters
    tiers = [[square], *([model.symbols[name] for name in group] for group in groups)]
    known = _eliminate([_piece(rate, values) for rate in model.kinetics.values()], tiers, values, {})
    jacobian = model.jacobian.applyfunc(lambda entry: sp.factor(_piece(entry, values).xreplace(known)))
    field, entries = sp.sfield([square, *jacobian], domain=sp.QQ)
    matrix = DomainMatrix.from_list_flat(entries[1:], jacobian.shape, field.to_domain())
    # The characteristic polynomial vanishes at iω when its even part and its odd part both do.
    rising = matrix.charpoly()[::-1]
    neutral = _even_and_odd(rising, entries[0])
    for each in neutral:
        _check_size(each.numer, MAX_TERMS)
    return _eliminate([each.numer.as_expr() for each in neutral], tiers, values, known)


def _moments(model: Model) -> tuple[list[sp.Expr], Known]:
    """The entries of L'(0) and L''(0)/2, and the meaning of the names among them.

    The rational arithmetic cannot take a typed kernel's integrals, so they get names.
    """
    nu, count = sp.Dummy(), len(model.species)
    moments, hidden = [], {}
    for order in (1, 2):
        for place, entry in enumerate(model.dispersal_symbol(nu)):
            moment = entry.diff(nu, order).xreplace({nu: 0}) / order
            if moment.has(sp.Integral):
                number = model.operators[divmod(place, count)].evaluate(0.0)[order].real / order
                hidden[name := sp.Dummy()] = moment if moment.free_symbols else sp.Float(number)
                moment = name if number or moment.free_symbols else sp.S.Zero
            moments.append(moment)
    return moments, hidden


def closed_forms(state: SteadyState, parameter: str, frequency: float, pivot: int) -> dict[str, Any]:
    """The coefficients along the branch of Hopf points through `state`. A complex one is a pair."""
    model = state.model
    square, root = sp.Dummy("omega2"), sp.Dummy("root")
    values = {model.symbols[name]: x for name, x in (state.as_dict() | dict(model.parameters)).items()}
    values[square] = frequency**2
    known = _hopf_point(model, parameter, square, values)
    terms, (moments, hidden) = taylor_terms(model, parameter), _moments(model)
    entries = [_piece(each, values).xreplace(known) for each in (*terms.values(), *moments, square)]
    field, (imaginary, *exact, omega2) = sp.sfield([root, *entries], domain=sp.QQ)
    generator = imaginary.numer

    def parts(value: Any) -> tuple[Any, Any]:
        """The real x and y with value = x + iωy."""

        def split(polynomial: Any) -> list[Any]:
            rising = [
                field(polynomial.coeff_wrt(generator, n)) for n in range(polynomial.degree(generator) + 1)
            ]
            return _even_and_odd(rising, omega2)

        if not value:
            return field(0), field(0)
        _check_size(field(value).numer, 50 * MAX_TERMS)
        (a, b), (c, d) = split(field(value).numer), split(field(value).denom)
        size = c * c + omega2 * d * d
        return ((a * c + omega2 * b * d) / size, (b * c - a * d) / size) if d else (a / c, b / c)

    def tidy(vector: Any, sign: int = 1) -> np.ndarray:
        return np.array([x + sign * imaginary * y for x, y in map(parts, vector)], object)

    def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        system = [list(tidy([*row, entry])) for row, entry in zip(matrix, right, strict=True)]
        reduced = DomainMatrix(system, (len(right), len(right) + 1), field.to_domain()).rref(method="GJ")[0]
        return tidy(row[-1] for row in reduced.to_list())

    count = len(model.species)
    form = reduce(
        dict(zip(terms, exact, strict=False)),
        np.array(exact[len(terms) :], object).reshape(2, count, count),
        imaginary,
        pivot,
        Arithmetic(solve, lambda vector: tidy(vector, -1)),
    )
    # Roots of positive quantities simplify, as in √(a²) = a.
    signed = {symbol: sp.Dummy(positive=True) for symbol, value in values.items() if value > 0}
    omega = sp.sqrt(sp.factor(omega2.as_expr()).xreplace(signed)).xreplace({d: s for s, d in signed.items()})

    def shown(value: Any) -> tuple[sp.Expr, sp.Expr]:
        x, y = (sp.factor(part.as_expr()).xreplace(hidden).xreplace(known) for part in parts(value))
        return x, y * omega

    symbol = model.symbols[parameter]
    return {
        "value": known.get(symbol, symbol),
        "frequency": omega,
        "mode": [shown(each) for each in form.mode],
        "slope": shown(form.slope),
        "cubic": shown(sum(tidy(form.cubic))),
        "first": shown(form.first),
        "second": shown(form.second),
    }
