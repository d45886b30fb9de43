"""The dispersion relation in SymPy."""

import sympy as sp

from ..model.state import SteadyState, require_state


def dispersion_relation(state: SteadyState, *, symbolic: bool = False) -> sp.Expr:
    """D(λ, ν; V) = det(L(ν) + J + (Vν - λ) I), for modes exp(λt + νz) in the frame z = x - Vt.

    This is eq. (4) of Dagbovie & Sherratt (2014), with L the symbol of dispersal and drift. The
    variables are `sympy.symbols("lambda nu V")`.

    Args:
        state: The steady state to linearise about.
        symbolic: Keep the parameters and the state's densities as the model's symbols. If the model
            itself uses one of the three names, the variable gets a prime, as in `V'`.
    """
    model = require_state(state).model
    taken = model.symbols if symbolic else ()
    growth, nu, frame = (sp.Symbol(f"{name}'" if name in taken else name) for name in ("lambda", "nu", "V"))
    wave = sp.Dummy()
    dispersal = model.dispersal_symbol(wave)
    if symbolic:
        matrix = dispersal + model.jacobian
    else:
        values = {model.symbols[name]: sp.Float(value) for name, value in model.parameters.items()}
        matrix = dispersal.xreplace(values) + sp.Matrix(state.jacobian)
    matrix = matrix.xreplace({wave: nu}) + (frame * nu - growth) * sp.eye(matrix.rows)
    # Placeholders keep each entry whole, and spare SymPy from simplifying them.
    holders = {entry: sp.Dummy() for entry in matrix if not entry.is_zero}
    outline = matrix.applyfunc(lambda entry: holders.get(entry, 0)).det(method="berkowitz")
    return outline.xreplace({holder: entry for entry, holder in holders.items()})
