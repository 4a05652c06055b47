"""The part of an error that moves the next log variance."""

import numpy as np
import pytest

from svlab.models.registry import MODELS, build_model, built_in_model, model_to_fit
from svlab.models.univariate.density_model import DensityModel
from svlab.numerics.expression import evaluate

WITH_LEVERAGE = [
    name
    for name in MODELS
    if issubclass(built_in_model(name), DensityModel) and built_in_model(name).leverage
]
WITH_HEAVY_TAILS = [name for name in WITH_LEVERAGE if built_in_model(name).student_t]


@pytest.mark.parametrize(("nu", "skew"), [(2.5, -0.6), (6.0, 0.3), (80.0, -0.1)])
@pytest.mark.parametrize("name", WITH_LEVERAGE)
def test_it_has_mean_zero_and_unit_variance(name, nu, skew):
    model = build_model(name)
    angles, step = np.linspace(-12, 12, 40_001, retstep=True)
    values = model.typical | {"nu": nu, "skew": skew, "h": 0.7, "y": np.sinh(angles), "measure": np.nan}
    masses = np.exp(evaluate(model.date_formula.log_density, values)) * np.cosh(angles) * step
    error = evaluate(model.date_formula.error, values)
    assert [masses.sum(), masses @ error, masses @ error**2] == pytest.approx([1, 0, 1], abs=1e-6)
    assert (np.diff(error) >= 0).all()


@pytest.mark.parametrize("name", WITH_HEAVY_TAILS)
def test_under_heavy_tails_it_is_bounded(name):
    model = build_model(name)
    values = model.typical | {"nu": 8.0, "skew": 0.0, "h": 0.0, "y": np.array([-1e6, 1e6])}
    assert evaluate(model.date_formula.error, values) == pytest.approx([-3, 3])


@pytest.mark.parametrize("name", WITH_LEVERAGE)
def test_the_simulator_moves_h_by_it(name):
    model = build_model(name)
    truth = model.truth(model.typical | {"rho": -0.9} | ({"nu": 3.0} if model.student_t else {}))
    simulation = model.simulate(truth, 20_000, np.random.default_rng(0))
    h = simulation.paths["h"]
    error = evaluate(model.date_formula.error, truth | {"h": h, "y": simulation.data.y[:, 0]})
    shocks = (h[1:] - truth["mu"] - truth["phi"] * (h[:-1] - truth["mu"])) / truth["sigma"]
    noise = shocks - truth["rho"] * error[:-1]
    assert noise.std() == pytest.approx(np.sqrt(1 - 0.9**2), rel=0.02)
    assert np.abs(shocks).max() < 5


def test_a_change_to_a_candidate_changes_the_run_ids_of_auto():
    auto = model_to_fit("auto")(regressors=["High", "Low"])
    assert auto.revision >= max(candidate.revision for candidate in auto.candidates.values())
