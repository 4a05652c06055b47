"""`auto`: a stand-in for whichever model of the sv family suits the data. `forecasting.choice` finds it.

The candidates cross the three laws of the errors with leverage or none, under their usual priors. With a
second measurement of the variance, each of the six also has its realized form.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

from pydantic import Field

from svlab.errors import InputError
from svlab.models.base import Data, Model
from svlab.models.priors import Slot
from svlab.models.realized import RealizedOptions, RealizedSV, high_and_low
from svlab.models.registry import model_class
from svlab.models.skew import SkewSV
from svlab.models.sv import SV, Names
from svlab.wording import listing

Kind = TypeVar("Kind", bound=Model)

_FORMS = {"": 1, "-t": 3, "-skew-t": 1, "-leverage": 3, "-t-leverage": 9, "-skew-t-leverage": 3}
"""With their prior odds. Student t errors and leverage are the rule in returns, and it costs a forecast more
to miss one than to estimate it in vain. So each has odds of 3 to 1 over any alternative."""


def _with_own_prior(kind: type[Kind], prior: Mapping[str, object], settings: Mapping[str, Any]) -> Kind:
    """The model, with those parts of the prior that name its parameters."""
    keys = {slot.name for slot in kind(**settings).slots}
    return kind({key: str(distribution) for key, distribution in prior.items() if key in keys}, **settings)


class AutoOptions(RealizedOptions):
    measure: Names = Field(
        (),
        description="The regressor that holds a realized variance, or the two that hold the day's high and "
        "low. Default: those named High and Low, or else the file's own.",
    )
    ranges: bool = Field(True, description="If false, highs and lows are not used.")


class Auto(SV):
    """The model of the sv family that suits the data best, with its tails corrected by its past errors."""

    name = "auto"
    structure = SV.structure | {"t errors", "leverage", "density"}
    student_t = leverage = chooses = True
    revision = 2
    """It rises whenever a candidate's does, and is never below a candidate's."""
    Options = AutoOptions

    def __init__(self, prior: Mapping[str, object] | None = None, **settings: Any) -> None:
        super().__init__(prior, **settings)
        if improper := [key for key, law in self.prior.items() if not law.is_proper]:
            raise InputError(
                f"auto chooses by marginal likelihood, which the flat prior of {listing(improper)} rules "
                "out; give a proper one, or name a model"
            )

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any], regressors: Sequence[str]) -> Self:
        """As it was specified, for data that have lost any second measurement that it did not use."""
        settings = {key: value for key, value in spec.items() if key not in ("name", "prior")}
        measure = [name for name in spec.get("measure", ()) if name in regressors]
        settings |= {"regressors": regressors, "measure": measure}
        return _with_own_prior(cls, spec["prior"], settings)

    @classmethod
    def density_columns(cls, options: Mapping[str, Any], given: Sequence[str]) -> tuple[str, ...]:
        own = cls.own_options(options)
        if own.measure:
            return RealizedSV.density_columns(options, given)
        ends = high_and_low([name for name in given if name not in own.variance_regressors])
        return ends if len(ends) == 2 else ()

    @classmethod
    def wants_ranges(cls, options: Mapping[str, Any], given: Sequence[str]) -> bool:
        return cls.own_options(options).ranges and not cls.density_columns(options, given)

    @cached_property
    def measurements(self) -> tuple[str, ...]:
        self.places(self.density_regressors)
        return self.density_regressors

    @cached_property
    def slots(self) -> list[Slot]:
        return [*super().slots, *SkewSV.own, *(RealizedSV.own if self.measurements else ())]

    @cached_property
    def candidates(self) -> dict[str, Model]:
        """By name."""
        stems = ["sv", "sv-realized"] if self.measurements and self.options.ranges else ["sv"]
        return {
            stem + form: self._candidate(model_class(stem + form), measured=stem != "sv")
            for stem in stems
            for form in _FORMS
        }

    def meaning(self, parameter: str) -> str:
        return next(filter(None, (each.meaning(parameter) for each in self.candidates.values())), "")

    def prior_odds(self, candidate: str) -> float:
        return _FORMS[candidate.removeprefix("sv").removeprefix("-realized")]

    def prepare(self, data: Data) -> Data:
        """What all the candidates need. A fault in a second measurement only rules out those that use it."""
        return self.candidates["sv"].prepare(Data(data.y, data.x[:, self.places(self.exogenous)]))

    def _candidate(self, kind: type[Model], measured: bool) -> Model:
        options = self.options.model_dump(include=set(kind.Options.model_fields))
        regressors = self.regressors if measured else self.exogenous
        if measured and self.measurements != high_and_low(regressors):
            options["measure"] = self.measurements
        settings = {"series": self.series, "regressors": regressors, **options}
        return _with_own_prior(kind, self.prior, settings)
