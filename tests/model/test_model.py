import json
import pickle

import numpy as np
import pytest
import sympy as sp

import invasionwaves as iw

KINETICS = {"u": "u*(1-u) - k*u*v", "v": "k*u*v - v/2"}


@pytest.fixture
def model():
    return iw.Model(KINETICS, {"u": 1, "v": "laplace(2*a)"}, {"k": 2, "a": 0.25})


def test_parameters_stay_symbols_and_a_change_leaves_the_original(model):
    changed = model.with_parameters(k=3, a="1e-1")
    assert changed.kinetics == model.kinetics and model.kinetics["v"].has(sp.Symbol("k"))
    assert (model.rates([1, 1])[1], changed.rates([1, 1])[1]) == (1.5, 2.5)
    assert (model.operators[1, 1].a, changed.operators[1, 1].a) == (0.5, 0.2)
    assert changed != model == changed.with_parameters(k=2, a=0.25)
    with pytest.raises(TypeError):
        model.parameters["k"] = 4


def test_the_jacobian_matches_differences():
    kinetics = {"x": "x*abs(1-y) - z^1.5", "y": "max(x, y)*exp(-z)", "z": "tanh(x*y)/(1+z)"}
    model = iw.Model(kinetics, dict.fromkeys(kinetics, 1))
    points = np.random.default_rng(0).uniform(0.1, 2, (3, 20))
    steps = 1e-6 * np.eye(3)[..., None]
    columns = [(model.rates(points + step) - model.rates(points - step)) / 2e-6 for step in steps]
    assert model.jacobian_at(points) == pytest.approx(np.stack(columns, axis=1), abs=1e-8)


def test_constant_entries_broadcast():
    model = iw.Model({"u": "1", "v": "2*u"}, {"u": 0, "v": 0})
    assert model.rates(np.ones((2, 4, 5))).shape == (2, 4, 5)
    assert model.jacobian_at(np.ones((2, 3))).tolist() == [[[0] * 3] * 2, [[2] * 3, [0] * 3]]


def test_dispersal_follows_the_species_and_not_its_own_order():
    model = iw.Model(KINETICS, {"v": {"v": 3, "u": "-k"}, "u": 0.5}, {"k": 2})
    assert model.diffusivities.tolist() == [[0.5, 0], [-2, 3]]


@pytest.mark.parametrize(
    "dispersal",
    [
        {"u": 0, "v": 1e-7},
        {"u": "k^2/3", "v": iw.Gaussian("k")},
        {"u": iw.Lattice(0.1), "v": "Lattice( k )"},
        {"u": {"u": 1, "v": "-k"}, "v": {"u": "k", "v": 1}},
        {"u": iw.Kernel("max(0, k - abs(s))"), "v": iw.Kernel(1, support=(-0.1, "min(k, 3)"))},
        {"u": iw.Kernel(sp.exp(-sp.Symbol("s", positive=True)), support=(0, sp.oo)), "v": "laplace(1)"},
    ],
)
def test_a_model_survives_json_and_pickle(dispersal):
    model = iw.Model(KINETICS, dispersal, {"k": 2})
    stored = iw.Model(**json.loads(json.dumps(model.as_dict(), allow_nan=False)))
    for copy in (stored, pickle.loads(pickle.dumps(model))):
        assert copy == model and hash(copy) == hash(model)
        assert copy.operators == model.operators
    assert model._repr_latex_().count(r"\partial_t") == 2


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("u*(1-u)", {"u": 1}), "must map each species"),
        (({}, {}), "must map each species"),
        (({"u": "u"}, [1]), "dispersal must map"),
        (({"u": "u"}, {"u": 1}, [1]), "parameters must map"),
        (({"u": "u", "v": "v"}, {"u": 1}), "no entry for 'v'"),
        (({"prey": "prey"}, {"pray": 1}), "'pray' in dispersal. Did you mean 'prey'"),
        (({"u": "u"}, {"u": 1}, {"u": 1}), "declared twice"),
        (({"u": "u"}, {"u": 1, sp.Symbol("u"): 2}), "names a species twice"),
        (({"2u": "1"}, {"2u": 1}), "not a name"),
        (({"u": "u"}, {"u": -1}), "must not be negative"),
        (({"u": "u"}, {"u": "1 + u"}), "in parameters and not species"),
        (({"u": "u"}, {"u": "1/D"}, {"D": 0}), "undefined at these parameters"),
        (({"u": "u"}, {"u": "laplace(0)"}), "width must be positive"),
        (({"u": "u"}, {"u": "cauchy(1)"}), r"laplace\(...\)"),
        (({"u": "u", "v": "v"}, {"u": "lattice(1)", "v": 1}), "cannot mix"),
        (({"u": "u", "v": "v"}, {"u": {"v": "laplace(1)"}, "v": 1}), "only diffusion"),
        (({"u": "u", "v": "v"}, {"u": {"u": 1, "v": 2}, "v": {"u": 2, "v": 1}}), "ill-posed"),
        (({f"u{n}": 0 for n in range(33)}, {}), "limit is 32"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(arguments, advice):
    with pytest.raises(iw.ModelError, match=advice):
        iw.Model(*arguments)


def test_a_change_of_parameters_is_checked_too(model):
    with pytest.raises(iw.ModelError, match="Did you mean 'k'"):
        model.with_parameters(kk=1)
    with pytest.raises(iw.ModelError, match="width must be positive"):
        model.with_parameters(a=-1)


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("local", r"\mathrm{local}"),
        ("Ldot", r"\mathrm{Ldot}"),
        ("x__y_", r"\mathrm{x\_\_y\_}"),
        ("D_local", "D_{local}"),
        ("lambda0", r"\lambda_{0}"),
    ],
)
def test_names_are_typeset_as_typed(name, tex):
    model = iw.Model({"u": f"{name}*u", "v": 0}, {"u": name, "v": f"kernel(1, 0, {name})"}, {name: 1})
    assert model._repr_latex_().count(tex) == 4


def test_one_entry_serves_all_species_and_drift_may_name_only_some():
    shared = iw.Model(KINETICS, "k", {"k": 2}, drift=0.5)
    assert shared == iw.Model(KINETICS, {"u": "k", "v": "k"}, {"k": 2}, drift={"v": 0.5, "u": "1/2"})
    model = iw.Model(KINETICS, 1, {"k": 2}, drift={"v": "-k"})
    assert model.velocities.tolist() == [0, -2] and model.with_parameters(k=3).velocities[1] == -3
    nu, k = sp.symbols("nu k")
    assert model.dispersal_symbol(nu) == sp.diag(nu**2, nu**2 + k * nu)
    assert iw.Model(**json.loads(json.dumps(model.as_dict()))) == model != iw.Model(KINETICS, 1, {"k": 2})
    assert r"+ k\,\partial_x v" in model._repr_latex_()


def test_a_model_without_drift_is_stored_without_it():
    assert list(iw.Model(KINETICS, 1, {"k": 2}, drift=0).as_dict()) == ["kinetics", "dispersal", "parameters"]


def test_kinetics_may_vary_in_space_and_time_until_they_are_frozen():
    model = iw.Model({"u": "u*(x - c*t - u)"}, 1, {"c": 2})
    assert list(model.coordinates) == ["x", "t"] and iw.Model(**model.as_dict()) == model
    assert model.rates([[1, 1]], x=np.array([3, 5]), t=1).tolist() == [[0, 2]]
    assert model.jacobian_at([1], x=3, t=0).tolist() == [[1]]
    for needs_uniform in (model.steady_states, lambda: model.rates([1], x=1)):
        with pytest.raises(iw.ModelError, match=r"model.frozen\(x=0, t=0\)"):
            needs_uniform()
    assert list(model.frozen(t=1).coordinates) == ["x"]
    assert [state["u"] for state in model.frozen(x=5, t=1).steady_states()] == [0, 3]


def test_a_declared_x_or_t_keeps_its_meaning():
    model = iw.Model({"x": "x*(t - x)"}, 1, {"t": 2})
    assert not model.coordinates and model.rates([1], x=7, t=7) == 1
    assert model.frozen(x=0, t=0) == model
