"""The models by name. A model's module is imported when it is asked for."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeAlias

from svlab.errors import InputError, unknown

if TYPE_CHECKING:
    from svlab.models.base import Model

MODELS = {
    "sv": "sv:SV",
    "sv-t": "sv:StudentSV",
    "sv-leverage": "sv:LeverageSV",
    "sv-t-leverage": "sv:StudentLeverageSV",
    "sv-skew-t": "skew:SkewSV",
    "sv-skew-t-leverage": "skew:SkewLeverageSV",
    "sv-jumps": "jumps:JumpSV",
    "sv-in-mean": "in_mean:InMeanSV",
    "sv-realized": "realized:RealizedSV",
    "sv-realized-t": "realized:RealizedStudentSV",
    "sv-realized-leverage": "realized:RealizedLeverageSV",
    "sv-realized-t-leverage": "realized:RealizedStudentLeverageSV",
    "sv-realized-skew-t": "realized:RealizedSkewSV",
    "sv-realized-skew-t-leverage": "realized:RealizedSkewLeverageSV",
    "common-sv": "common_sv:CommonSV",
    "cholesky-sv": "cholesky_sv:CholeskySV",
    "factor-sv": "factor_sv:FactorSV",
    "switching-garch": "switching_garch:SwitchingGARCH",
    "ar-regression": "ar_regression:ARRegression",
    "ar-outliers": "ar_outliers:AROutliers",
    "gaussian-ar1": "teaching:GaussianAR1",
    "normal-hierarchy": "teaching:NormalHierarchy",
}
AUTO = "auto"
"""Not a model itself: it stands for the one that the data choose."""

ModelChoice: TypeAlias = "str | os.PathLike[str] | type[Model]"
"""A model's name, a file that defines one, or what `latent_model` returns."""


def model_class(name: "str | type[Model]") -> "type[Model]":
    """The class of a model. One that is not svlab's own is given as its class."""
    if isinstance(name, type) and issubclass(name, resolve_name("svlab.models.base:Model")):
        return name
    if isinstance(name, str) and name == AUTO:
        raise InputError(
            "auto chooses a model only for a fit, a panel or a backtest; name one here, such as sv"
        )
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("model", name, MODELS)
    return resolve_name(f"svlab.models.{MODELS[name]}")


def find_model(given: ModelChoice) -> "type[Model]":
    """As `model_class`, or the model in a file `mine.py` or `mine.py:NAME`, which is run.

    This is for what a user has just typed. A name from a stored file must go to `build_model`.
    """
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not (isinstance(text, str) and (match := re.fullmatch(r"(.*\.py)(?::(.+))?", text))):
        return model_class(text)
    from svlab.models.user_files import models_in

    found = models_in(Path(match[1]).expanduser())
    if match[2] is None and len(found) > 1:
        raise InputError(f"{match[1]} has the models {', '.join(found)}; choose one as {match[1]}:NAME")
    if (name := match[2] or next(iter(found))) not in found:
        raise unknown(f"model of {match[1]}", name, found)
    return found[name]


def model_to_fit(given: ModelChoice) -> "type[Model]":
    """As `find_model`, or `auto`."""
    if isinstance(given, str) and given == AUTO:
        return resolve_name("svlab.models.auto:Auto")
    if isinstance(given, str) and given not in MODELS and ".py" not in given:
        raise unknown("model", given, [AUTO, *MODELS])
    return find_model(given)


def foreign_columns(
    models: "Iterable[tuple[type[Model], Mapping[str, Any]]]", regressors: Sequence[str]
) -> list[frozenset[str]]:
    """For each of some rivals, with their options: the regressors that belong to another's density."""
    own = [frozenset(kind.wanted_columns(options, regressors).density) for kind, options in models]
    return [frozenset().union(*own) - each for each in own]


def build_model(
    name: "str | type[Model]", definition: Mapping[str, Any] | None = None, **settings: Any
) -> "Model":
    """A model from its name, `prior`, `series`, `regressors`, options, and any stored `definition`."""
    if definition is None:
        return model_class(name)(**settings)
    from svlab.models.user import defined_model

    return defined_model(str(name), definition)(**settings)
