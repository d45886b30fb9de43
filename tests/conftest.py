import pytest

import invasionwaves as iw


@pytest.fixture
def linear_state():
    """The zero state of the linear model with a given Jacobian and dispersal."""

    def build(jacobian, dispersal):
        names = "uvw"[: len(jacobian)]
        rates = ["+".join(f"({c})*{name}" for c, name in zip(row, names, strict=True)) for row in jacobian]
        model = iw.Model(dict(zip(names, rates, strict=True)), dict(zip(names, dispersal, strict=True)))
        return iw.SteadyState(model, (0.0,) * len(names))

    return build


@pytest.fixture
def predator_prey():
    """The Rosenzweig-MacArthur coexistence state, with a given dispersal for each species."""

    def build(a, b, k, prey=1, predators=1):
        model = iw.models.rosenzweig_macarthur(a, b, k, dispersal={"u": prey, "v": predators})
        u = 1 / (k * (a - 1))
        return model.steady_state({"u": u, "v": a * u * (1 - u)})

    return build
