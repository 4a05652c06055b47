"""Find the baselines by name. A baseline's module is imported only when it is asked for."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from svlab.errors import InputError, unknown
from svlab.models.registry import AUTO, MODELS, ModelChoice, model_to_fit

if TYPE_CHECKING:
    from svlab.baselines.base import Baseline
    from svlab.models.base import Model

BASELINES = {
    "garch": "garch:GARCH",
    "garch-t": "garch:StudentGARCH",
    "garch-m": "garch:GARCHInMean",
    "gjr-garch": "garch:GJR",
    "gjr-garch-t": "garch:StudentGJR",
    "garch-skew-t": "garch:SkewGARCH",
    "gjr-garch-skew-t": "garch:SkewGJR",
    "historical": "historical:Historical",
    "cholesky-garch": "cholesky:CholeskyGARCH",
    "bekk": "bekk:BEKK",
    "dcc": "dcc:DCC",
    "ewma": "ewma:EWMA",
    "ar-errors": "autoregression:ARErrors",
    "sv-qml": "quasi_likelihood:QuasiLikelihood",
}


def baseline_class(name: str) -> "type[Baseline]":
    """Return the class of a baseline."""
    if not isinstance(name, str) or name not in BASELINES:
        raise unknown("baseline", name, BASELINES)
    return resolve_name(f"svlab.baselines.{BASELINES[name]}")


def forecaster_class(name: ModelChoice) -> "type[Model]":
    """Return the class of a volatility model or a baseline."""
    if isinstance(name, str) and name not in (AUTO, *MODELS, *BASELINES) and ".py" not in name:
        raise unknown("model", name, [AUTO, *MODELS, *BASELINES])
    model_class = baseline_class(name) if isinstance(name, str) and name in BASELINES else model_to_fit(name)
    if model_class.takes.y in ("anything", "unknown"):
        raise InputError(f"{model_class.name} is not a volatility model and has no forecasts")
    return model_class
