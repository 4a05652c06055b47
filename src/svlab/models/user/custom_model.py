"""Models of which svlab knows only the parameters, their priors and a simulator. The user brings samplers."""

import functools
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from svlab.errors import InputError, unknown, whole_number
from svlab.models.arrays import NamedArray, as_numbers, require_finite, split_paths
from svlab.models.base import Model, Parts
from svlab.models.data import Data, DataNeeds, Simulation, WantedColumns
from svlab.models.priors.specs import PriorSpec
from svlab.models.user.custom_priors import CustomParameter
from svlab.models.user.functions import CallSite, Option, UserFunction
from svlab.models.user.names import check_model_name, check_parameter_name
from svlab.models.user.starting import central_value
from svlab.numerics.arrays import Floats
from svlab.settings import Settings

MAX_SIMULATED_VALUES = 2_000_000
"""The limit on a simulation's data and paths together, all of which a study stores with each run."""
_TRIAL_LENGTH = 50
_DRAWS_OF_A_CONSTANT = 1000
"""An element that has one value in so many draws from its prior is left out of diagnostics and tests."""
_CONTEXT = ("rng", "series", "regressors")
"""The arguments that any of the model's functions may take."""
_RESERVED = (*_CONTEXT, "length", "x", "y", "chain", "draw", "seconds", "seed", "model", "truth", "processes")
_KEYS_OF_AN_ENTRY = ("name", "label", "file", "prior", "definition", "revision", "source", "quick")


class CustomModel(Model):
    """The base of the classes that `custom_model` makes.

    A class that was rebuilt from a stored run has the parameters but none of the user's functions.
    """

    default_sampler = ""
    takes = DataNeeds(series="any", regressors=True, y="unknown")
    declared: ClassVar[Mapping[str, CustomParameter | UserFunction]]
    """Each parameter, or the function that draws it, whose first draw shows its shape."""
    simulator: ClassVar[UserFunction | None] = None
    simulator_digest: ClassVar[str] = ""
    prior_digest: ClassVar[str] = ""
    series_count: ClassVar[int | None] = None
    """The number of series, unless the model's functions follow that of the data."""

    def __init__(self, prior: Mapping[str, object] | None = None, **settings: Any) -> None:
        self._given_prior = prior if isinstance(prior, Mapping) else {}
        count = len(settings.get("series", ("y",)))
        if self.series_count not in (None, count):
            raise InputError(f"{self.name} takes {self.series_count} series, not {count}")
        super().__init__(prior, **settings)
        if self.takes.required_regressors not in ((), self.regressors):
            raise InputError(
                f"{self.name} takes the regressors {', '.join(self.takes.required_regressors)}, "
                f"in that order and no others; got {', '.join(self.regressors) or 'none'}"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.spec(),)

    @classmethod
    def wanted_columns(cls, options: Mapping[str, Any], given: Sequence[str]) -> WantedColumns:
        return WantedColumns(other=cls.takes.required_regressors)

    def _context(self, rng: np.random.Generator) -> dict[str, Any]:
        return {"rng": rng, "series": self.series, "regressors": self.regressors, **self.options.model_dump()}

    @cached_property
    def _examples(self) -> dict[str, tuple[CustomParameter, Floats]]:
        """Each parameter with an ordinary value: one near its default prior's middle, or a fixed draw."""
        offered, found = self._context(np.random.default_rng(0)), {}
        for name, declared in self.declared.items():
            if isinstance(declared, UserFunction):
                parameter = CustomParameter.drawn(name, declared(offered))
                value = parameter.draw(declared, offered)
            else:
                parameter = declared
                value = declared.central_values() if declared.priors else np.zeros(declared.array.shape)
            found[name] = parameter, value
            offered[name] = _as_argument(value)
        return found

    @cached_property
    def _parameters(self) -> dict[str, CustomParameter]:
        found = {name: parameter for name, (parameter, _) in self._examples.items()}
        with suppress(InputError):  # A prior that cannot be drawn from is reported when a draw is needed.
            for name, mask in self._constant_elements().items():
                constants = tuple(itertools.compress(found[name].array.elements, mask.ravel()))
                found[name] = replace(found[name], constants=constants)
        return found

    def _constant_elements(self) -> dict[str, Any]:
        """Return for each parameter that a function draws a mask of the elements that never vary."""
        masks = {
            name: np.ones(self._examples[name][1].shape, bool)
            for name, declared in self.declared.items()
            if isinstance(declared, UserFunction)
        }
        rng = np.random.default_rng(1)
        for _ in range(_DRAWS_OF_A_CONSTANT):
            if not any(mask.any() for mask in masks.values()):
                break
            offered = self._context(rng)
            for name, declared in self.declared.items():
                parameter, example = self._examples[name]
                if isinstance(declared, UserFunction):
                    value = parameter.draw(declared, offered)
                    masks[name] &= value == example
                else:
                    value = declared.draw_defaults(rng)
                offered[name] = _as_argument(value)
        return masks

    @cached_property
    def prior_specs(self) -> list[PriorSpec]:
        return [
            spec
            for parameter in self._parameters.values()
            for spec in parameter.prior_specs(self._given_prior)
        ]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for parameter in self._parameters.values() for name in parameter.array.elements)

    @cached_property
    def typical(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for parameter, example in self._examples.values():
            values |= zip(parameter.array.elements, example.ravel().tolist(), strict=True)
        return values | {name: central_value(prior) for name, prior in self.prior.items()}

    @cached_property
    def parts(self) -> Parts:
        constants = frozenset(name for each in self._parameters.values() for name in each.constants)
        return Parts(
            unidentified=constants.difference(self.prior),
            arrays={name: parameter.array for name, parameter in self._parameters.items()},
            simulator_digest=self.simulator_digest,
            check_simulator=self._try_simulator,
        )

    def spec(self) -> dict[str, Any]:
        """The simulator has no part in this, so editing it reruns nothing that was fitted to real data."""
        definition = {
            "parameters": [parameter.plain() for parameter in self._parameters.values()],
            "prior_digest": self.prior_digest,
            "options": {name: field.default for name, field in self.Options.model_fields.items()},
            "revision": self.revision,
        }
        return super().spec() | {"definition": {"custom": definition}}

    def prepare(self, data: Data) -> Data:
        """A constant series, such as counts that are all zero, may well have a posterior."""
        self.takes.check_values(self.name, self.series, self.regressors, data)
        return data

    def report(self, vectors: Floats) -> dict[str, Floats]:
        columns = super().report(vectors)
        for name in self.fixed:
            value = self.prior[name].arguments[0]
            if (columns[name] != value).any():
                raise InputError(
                    f"the prior fixes {name} at {value:g}, but the sampler moved it; "
                    "update only the parameters in self.model.free"
                )
        return columns

    def truth(self, given: Mapping[str, object]) -> dict[str, float]:
        """A vector or a matrix is given whole, or by element, or as one number for all its elements."""
        arrays, whole, elements = self.parts.arrays, dict[str, object](), {}
        for name, value in given.items():
            if name in arrays and arrays[name].shape:
                whole |= _elements_of(arrays[name], value)
            elif name in self.parameters:
                elements[name] = value
            else:
                raise unknown(f"parameter of {self.name}", name, arrays)
        values = whole | elements
        known = values.keys() | self.fixed
        missing = [name for name, array in arrays.items() if not known >= set(array.elements)]
        if missing:
            raise InputError(f"simulating {self.name} needs a value for {', '.join(missing)}")
        return super().truth(values)

    def draw_prior(self, rng: np.random.Generator) -> dict[str, float]:
        offered, values = self._context(rng), dict[str, float]()
        for name, parameter in self._parameters.items():
            declared, elements = self.declared[name], parameter.array.elements
            if elements[0] in self.prior:
                drawn = np.reshape([self.prior[each].draw(rng) for each in elements], parameter.array.shape)
            elif isinstance(declared, UserFunction):
                drawn = parameter.draw(declared, offered)
            else:
                raise self._without_code()
            values |= zip(elements, drawn.ravel().tolist(), strict=True)
            offered[name] = _as_argument(drawn)
        return values

    def _without_code(self) -> InputError:
        return InputError(f"this {self.name} was read from stored results, which hold none of its code")

    def _call_simulator(
        self, truth: Mapping[str, float], x: Floats, rng: np.random.Generator
    ) -> tuple[Floats, dict[str, Any]]:
        """Return y with a column for each series, and the true paths as the simulator gave them."""
        if self.simulator is None:
            raise self._without_code()
        if self.simulator.takes("x") and not self.regressors:
            raise InputError(f"the simulator of {self.name} takes x, so name the `regressors` to simulate")
        parameters = {name: _as_argument(array.join(truth)) for name, array in self.parts.arrays.items()}
        result = self.simulator(self._context(rng) | {"length": len(x), "x": x.copy()} | parameters)
        paths = dict(result) if isinstance(result, Mapping) else {"y": result}
        if "y" not in paths:
            raise InputError(
                f"the simulator of {self.name} returned a dictionary without y; "
                f"its keys are {', '.join(map(str, paths))}"
            )
        description = f"y from the simulator of {self.name}"
        y = as_numbers(paths.pop("y"), description)
        if y.ndim not in (1, 2) or len(y) != len(x):
            raise InputError(
                f"{description} has shape {y.shape}; it needs a row for each of {len(x):,} dates"
            )
        return y.reshape(len(x), -1), paths

    def simulate(
        self, truth: Mapping[str, float], length: int, rng: np.random.Generator, x: Floats | None = None
    ) -> Simulation:
        x = rng.standard_normal((length, len(self.regressors))) if x is None else x
        y, given = self._call_simulator(truth, x, rng)
        owner = f"the simulator of {self.name}"
        if y.shape[1] != len(self.series):
            raise InputError(
                f"y from {owner} has {y.shape[1]} column(s), but the series are {', '.join(self.series)}; "
                "name one for each column under `series`"
            )
        require_finite(y if self.multivariate else y[:, 0], f"y from {owner}")
        for name in given.keys() & self.parts.arrays.keys():
            raise InputError(
                f"{owner} returned {name}, which is a parameter; return only y and the true paths"
            )
        return Simulation(Data.of(y, x), dict(truth), split_paths(given, length, owner))

    def _try_simulator(self, truth: Mapping[str, float], length: int) -> None:
        made = self.simulate(truth, length, np.random.default_rng(0))
        values = made.data.y.size + made.data.x.size + length * len(made.paths)
        if values > MAX_SIMULATED_VALUES:
            raise InputError(
                f"a simulation of {self.name} has {values:,} values with its paths; "
                f"the limit is {MAX_SIMULATED_VALUES:,}"
            )


def _as_argument(value: Floats) -> Any:
    """Return a parameter as a user's function takes it: a float, or an array of its own."""
    return value.copy() if value.ndim else float(value)


def _elements_of(array: NamedArray, value: object) -> dict[str, object]:
    values = as_numbers(value, array.name)
    if values.shape not in ((), array.shape):
        raise InputError(
            f"{array.name} has shape {array.shape}, but was given a value of shape {values.shape}"
        )
    return dict(zip(array.elements, np.broadcast_to(values, array.shape).ravel().tolist(), strict=True))


def _options_class(defaults: Mapping[str, Option]) -> type[Settings]:
    """Return the options with these defaults. Any number may stand for a number."""
    fields: dict[str, Any] = {
        name: (type(default) if isinstance(default, bool | str) else int | float, default)
        for name, default in defaults.items()
    }
    # The class is not in svlab's source, where `svlab list` would look for the texts of its options.
    return create_model("CustomOptions", __base__=Settings, __module__="custom", **fields)


def _new_class(name: str, options: Mapping[str, Option], **attributes: Any) -> type[CustomModel]:
    attributes |= {"__doc__": "A model of your own.", "name": name, "Options": _options_class(options)}
    return type(name, (CustomModel,), attributes)


@functools.cache
def _stored_class(name: str, text: str) -> type[CustomModel]:
    definition = json.loads(text)
    parameters = map(CustomParameter.from_plain, definition["parameters"])
    return _new_class(
        name,
        definition["options"],
        declared={parameter.array.name: parameter for parameter in parameters},
        prior_digest=definition["prior_digest"],
        revision=definition["revision"],
    )


def stored_model(name: str, definition: Mapping[str, Any]) -> type[Model]:
    """Return the custom model with a stored `definition`. No code of its author's is run."""
    try:
        return _stored_class(name, json.dumps(definition["custom"], sort_keys=True))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"the stored parameters of {name} cannot be read: {error}") from None


def _rebuilt(spec: Mapping[str, Any]) -> Model:
    settings = {key: value for key, value in spec.items() if key not in ("name", "definition")}
    return stored_model(spec["name"], spec["definition"])(**settings)


def _declared(parameters: Mapping[str, object], site: CallSite) -> dict[str, CustomParameter | UserFunction]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError(
            f"parameters maps names to priors, like {{'rate': 'gamma(2, 1)'}}; got {parameters!r}"
        )
    declared: dict[str, CustomParameter | UserFunction] = {}
    for name, prior in parameters.items():
        check_parameter_name(name, _RESERVED)
        if callable(prior):
            function = UserFunction(prior, f"the prior of {name}", site)
            function.check_arguments([*_CONTEXT, *declared])
            declared[name] = function
        else:
            declared[name] = CustomParameter.written(name, prior)
    return declared


def _options_of(functions: Sequence[UserFunction], parameters: Sequence[str]) -> dict[str, Option]:
    options: dict[str, Option] = {}
    for function in functions:
        for name, default in function.options([*_RESERVED, *parameters]).items():
            if name in _KEYS_OF_AN_ENTRY or name.startswith(("_", "model_")) or hasattr(Settings, name):
                raise InputError(f"{name} cannot name an option of {function.role}; choose another name")
            if options.setdefault(name, default) != default:
                raise InputError(
                    f"the option {name} has the defaults {options[name]!r} and {default!r}; keep one"
                )
    return options


def _simulated_series(model_class: type[CustomModel], takes_x: bool) -> tuple[str, ...]:
    """Return a name for each column that the simulator gives, or none if a short trial fails.

    The trial is at parameters that the user never chose. A mistake that it meets is reported when the
    simulator is called in earnest.
    """
    regressors = model_class.takes.required_regressors or (("x",) if takes_x else ())
    with suppress(InputError), np.errstate(all="ignore"):
        model, rng = model_class(regressors=regressors), np.random.default_rng(0)
        y, _ = model._call_simulator(
            model.typical, rng.standard_normal((_TRIAL_LENGTH, len(regressors))), rng
        )
        return tuple(f"y{place + 1}" for place in range(y.shape[1])) if y.shape[1] > 1 else ("y",)
    return ()


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given))


def custom_model(
    name: str,
    parameters: Mapping[str, object],
    simulate: Callable[..., Any],
    *,
    series: Sequence[str] = (),
    regressors: Sequence[str] = (),
    revision: int = 1,
) -> type[Model]:
    """Define a model by its parameters, their priors and a simulator, for samplers of your own.

    The model goes wherever a model's name is taken. svlab has no sampler for it: write a `Sampler` or an
    `OutsideSampler` that lists this name in its `models`.

    Parameters
    ----------
    name : str
        The model's name in tables, and in the `models` of its samplers.
    parameters : dict
        The default prior of each parameter. A text such as `"gamma(2, 1)"` gives a number, a list of texts a
        vector, and a list of such lists a matrix. Any other prior is a function that takes `rng`, and any
        earlier parameters by name, and returns one draw. The labels of a pandas object name its elements.
    simulate : callable
        Takes by name `rng`, `length` and the parameters, and returns y with a row for each date. It may
        instead return a dictionary of `y` and the true latent paths. It may also take `x`, the regressors
        with a row for each date. An argument with a default, here or in a prior's function, is an option of
        the model, which a study can vary and a sampler finds in `self.model.options`.
    series : list of str, optional
        The names of y's columns in a simulation. By default they are `y`, or `y1`, `y2` and so on. A function
        that takes an argument `series` is given the names, and the model then takes any number of series.
    regressors : list of str, optional
        The columns of x that the model always needs, in their order.
    revision : int
        Raise it after changing code that svlab does not watch, such as an imported module, so that a study
        runs the model again.

    Returns
    -------
    type
        The model, for `svlab.fit`, `svlab.simulate` and the `models` of a study.

    Examples
    --------
    >>> def simulate(rng, length, rate):
    ...     return rng.poisson(rate, length)
    >>> model = svlab.custom_model("arrivals", parameters={"rate": "gamma(2, 1)"}, simulate=simulate)
    >>> counts = svlab.simulate(100, model, rate=3)["y"]
    """
    check_model_name(name)
    site = CallSite.current()
    declared = _declared(parameters, site)
    simulator = UserFunction(simulate, f"the simulator of {name}", site)
    simulator.check_arguments([*_CONTEXT, "length", "x", *declared])
    priors = [each for each in declared.values() if isinstance(each, UserFunction)]
    model_class = _new_class(
        name,
        _options_of([simulator, *priors], list(declared)),
        declared=declared,
        simulator=simulator,
        simulator_digest=simulator.digest(),
        prior_digest="-".join(function.digest() for function in priors),
        revision=whole_number("revision", revision),
        takes=replace(
            CustomModel.takes, required_regressors=_names(regressors), simulated_regressors=_names(regressors)
        ),
    )
    follows_series = any(function.takes("series") for function in (simulator, *priors))
    names = _names(series) or (() if follows_series else _simulated_series(model_class, simulator.takes("x")))
    if names:
        model_class.takes = replace(
            model_class.takes, series="several" if len(names) > 1 else "one", simulated_series=names
        )
        model_class.series_count = None if follows_series else len(names)
    return model_class
