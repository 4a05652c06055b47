"""The baselines by name. A baseline's module is imported when it is asked for."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from svlab.errors import unknown

if TYPE_CHECKING:
    from svlab.baselines.base import Baseline

BASELINES = {
    "garch": "garch:GARCH",
    "garch-t": "garch:StudentGARCH",
    "garch-m": "garch:GARCHInMean",
    "gjr-garch": "garch:GJR",
    "gjr-garch-t": "garch:StudentGJR",
    "cholesky-garch": "cholesky:CholeskyGARCH",
    "bekk": "bekk:BEKK",
    "ar-errors": "autoregression:ARErrors",
}


def baseline_class(name: str) -> "type[Baseline]":
    """The class of a baseline."""
    if not isinstance(name, str) or name not in BASELINES:
        raise unknown("baseline", name, BASELINES)
    return resolve_name(f"svlab.baselines.{BASELINES[name]}")


def build_baseline(name: str, **settings: Any) -> "Baseline":
    """A baseline from its name, `series`, `regressors` and options."""
    return baseline_class(name)(**settings)
