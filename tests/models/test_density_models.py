"""The skewed, jump, in-mean and realized models: their densities, and forecasts that agree with them."""

import numpy as np
import pytest
from scipy import stats
from support.grid import grid_filter

from svlab.errors import InputError, SvlabWarning
from svlab.filters.particle import filter_onwards
from svlab.filters.representatives import spread_evenly
from svlab.models.data import Data
from svlab.models.queries import regressor_indices
from svlab.models.registry import build_model

SHIFTED = {"regressors": ["z"], "variance_regressors": ["z"]}


def log_densities(model, data, h, **values):
    return model.date_densities(
        model.typical | values, model.arrange(data), np.full((len(data), 1), h)
    ).log_density[:, 0]


@pytest.mark.parametrize("skew", [-0.6, 0.3])
def test_the_skew_t_has_mean_zero_and_the_variance_of_h(skew):
    y, step = np.linspace(-150, 150, 60_001, retstep=True)
    mass = step * np.exp(log_densities(build_model("sv-skew-t"), Data.of(y), np.log(4), nu=9, skew=skew))
    assert [mass.sum(), mass @ y, mass @ y**2] == pytest.approx([1, 0, 4], abs=1e-5)
    assert np.sign(mass @ y**3) == np.sign(skew)


def test_a_date_without_a_usable_range_counts_by_its_return_alone():
    y = np.full(6, 0.7)
    x = [[101, 99], [101, 99], [100, 100], [np.nan, 99], [99, 101], [103, 102]]
    model = build_model("sv-realized", regressors=["High", "Low"])
    found = np.isclose(log_densities(model, Data.of(y, x), 0.0), stats.norm.logpdf(0.7))
    assert found.tolist() == [False, True, True, True, True, False]
    with pytest.warns(SvlabWarning, match=r"3 value\(s\) of High and Low count as missing"):
        model.prepare(Data.of(y + np.arange(6), x))


@pytest.mark.parametrize(
    ("name", "settings", "x", "message"),
    [
        ("sv-realized", {}, None, "needs a column of realized variances"),
        ("sv-realized", {"regressors": ["a", "b"]}, np.ones((4, 2)), "name them in the option `measure`"),
        ("sv-realized", {"regressors": ["rv"]}, [1, -2, 1, 3], "not logs or returns"),
        ("sv", {"regressors": ["z"], "variance_regressors": "w"}, np.arange(4), "unknown regressor 'w'"),
        ("sv", SHIFTED, np.ones(4), "gamma_z repeats earlier terms"),
    ],
)
def test_unsuitable_columns_are_refused(name, settings, x, message):
    with pytest.raises(InputError, match=message):
        build_model(name, **settings).prepare(Data.of([1, -1, 2, 0.5], x))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("sv-skew-t-leverage", SHIFTED | {"mean": "ar1"}),
        ("sv-t-leverage", SHIFTED),
        ("sv-in-mean", {}),
        ("sv-jumps", {}),
        ("sv-realized-leverage", {}),
    ],
)
def test_the_scores_of_simulated_forecasts_are_those_of_the_grid_filter(name, settings):
    """The particles and the grid share only the density. The first 40 dates wash out the particles' start."""
    model, rng = build_model(name, **settings), np.random.default_rng(0)
    values = {"phi": 0.8, "sigma": 0.5, "rho": -0.7, "gamma_z": 0.8, "ar1": 0.3, "mean": 0.2, "premium": 0.6}
    truth = {key: values.get(key, value) for key, value in model.typical.items()}
    data = model.simulate(truth, 60, rng).data
    data.x[45::2, regressor_indices(model, model.parts.measurements)] = np.nan
    particles = spread_evenly(model, truth | {"h_last": 0.0, "scale_last": 1.0}, 16_000)
    scores = [score for _, score in filter_onwards(model, particles, data, 2, rng)]
    exact = grid_filter(model, model.prepare(data), truth).scores
    assert scores[43::2] == pytest.approx(exact[45::2], abs=0.04)
