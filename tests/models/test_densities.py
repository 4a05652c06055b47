"""What the models tell the grid filter."""

import numpy as np
import pytest
from scipy import stats

from svlab.errors import InputError
from svlab.models.data import Data
from svlab.models.queries import log_variance_of
from svlab.models.registry import build_model
from svlab.models.univariate.densities import scale_quadrature
from svlab.models.univariate.density_model import DensityModel

H = np.linspace(-3, 3, 7) + np.arange(3)[:, None]
Y = np.array([1.5, np.nan, -4.0])


@pytest.mark.parametrize(("name", "law"), [("sv-leverage", stats.norm), ("sv-t", stats.t(5, scale=0.6**0.5))])
def test_the_densities_keep_their_constants(name, law):
    model = build_model(name, mean="constant")
    values = model.truth(model.typical | {"mean": 0.5} | ({"nu": 5} if name == "sv-t" else {}))
    found = model.date_densities(values, Data.of(Y, np.ones(3)), H)
    errors = (Y[:, None] - 0.5) * np.exp(-H / 2)
    np.testing.assert_allclose(found.log_density, np.nan_to_num(law.logpdf(errors) - H / 2))
    assert found.error is None if name == "sv-t" else np.allclose(found.error, errors, equal_nan=True)


def test_series_that_share_a_volatility_add_their_log_densities():
    y = np.column_stack([Y, [0.3, 0.2, np.nan]])
    found = build_model("common-sv", series="ab").date_densities({"beta_a": 2, "beta_b": 3}, Data.of(y), H)
    parts = [stats.norm.logpdf(y[:, [i]], scale=beta * np.exp(H / 2)) for i, beta in enumerate((2, 3))]
    np.testing.assert_allclose(found.log_density, np.nansum(parts, axis=0))


@pytest.mark.parametrize("nu", [2.01, 8, 1e6])
@pytest.mark.parametrize("rho", [-0.5, 0.95])
def test_the_quadrature_has_the_moments_of_the_scale(nu, rho):
    nodes, weights = map(np.array, scale_quadrature(nu, rho))
    shape = (nu + 1) / 2
    expected = [1, stats.nakagami(shape).mean(), 1, 1 + 1 / shape]
    np.testing.assert_allclose([weights @ nodes**power for power in (0, 1, 2, 4)], expected, rtol=1e-4)


def test_a_model_with_no_single_log_variance_says_so():
    with pytest.raises(InputError, match="switching-garch has no single log variance"):
        log_variance_of(build_model("switching-garch"))


@pytest.mark.parametrize("name", ["sv", "sv-t", "sv-leverage"])
def test_the_quick_densities_are_those_of_the_models_formula(name):
    model = build_model(name, regressors=["a", "b"], variance_regressors=["b"])
    values = model.typical | {"mean": 0.3, "coef_a": -0.5, "gamma_b": 0.2}
    data = model.arrange(Data.of(Y, np.arange(6).reshape(3, 2)))
    quick, general = (
        model.date_densities(values, data, H),
        DensityModel.date_densities(model, values, data, H),
    )
    np.testing.assert_allclose(quick.log_density, general.log_density)
    assert quick.error is general.error or np.allclose(quick.error, general.error, equal_nan=True)
