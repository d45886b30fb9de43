"""Ready-made models, as `iw.models`. The defaults are the papers' main cases."""

from typing import Any

from .model import Model


def rosenzweig_macarthur(a: float = 1.3, b: float = 3.0, k: float = 8.2, *, dispersal: Any = None) -> Model:
    """Logistic prey u, and predators v with a type II response (Dagbovie & Sherratt 2014, eq. 1).

    The other papers write A, B, C for a, b, k. Coexistence is unstable for k > (a + 1)/(a - 1).
    `dispersal` is as for `Model`; by default the parameters `D_u = 1` and `D_v = 2` are diffusivities.
    """
    kinetics = {"u": "u*(1-u) - k*u*v/(1+k*u)", "v": "k*u*v/(b*(1+k*u)) - v/(a*b)"}
    if dispersal is None:
        return Model(kinetics, {"u": "D_u", "v": "D_v"}, {"a": a, "b": b, "k": k, "D_u": 1, "D_v": 2})
    return Model(kinetics, dispersal, {"a": a, "b": b, "k": k})


def ginzburg_landau(alpha: float, beta: float = 0.0) -> Model:
    """W_t = W - (1 + iα)|W|²W + (1 + iβ)W_xx, for W = u + iv."""
    return Model(
        {"u": "u - (u^2 + v^2)*(u - alpha*v)", "v": "v - (u^2 + v^2)*(v + alpha*u)"},
        {"u": {"u": 1, "v": "-beta"}, "v": {"u": "beta", "v": 1}},
        {"alpha": alpha, "beta": beta},
    )
