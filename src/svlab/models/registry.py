"""The models by name. A model's module is imported when it is asked for."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from svlab.errors import unknown

if TYPE_CHECKING:
    from svlab.models.base import Model

MODELS = {
    "sv": "sv:SV",
    "sv-t": "sv:StudentSV",
    "sv-leverage": "sv:LeverageSV",
    "sv-t-leverage": "sv:StudentLeverageSV",
    "common-sv": "common_sv:CommonSV",
    "cholesky-sv": "cholesky_sv:CholeskySV",
    "switching-garch": "switching_garch:SwitchingGARCH",
    "ar-regression": "ar_regression:ARRegression",
    "ar-outliers": "ar_outliers:AROutliers",
    "gaussian-ar1": "teaching:GaussianAR1",
    "normal-hierarchy": "teaching:NormalHierarchy",
}


def model_class(name: "str | type[Model]") -> "type[Model]":
    """The class of a model. One that is not svlab's own is given as its class."""
    if isinstance(name, type) and issubclass(name, resolve_name("svlab.models.base:Model")):
        return name
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("model", name, MODELS)
    return resolve_name(f"svlab.models.{MODELS[name]}")


def build_model(name: "str | type[Model]", **settings: Any) -> "Model":
    """A model from its name, `prior`, `series`, `regressors` and options."""
    return model_class(name)(**settings)
