"""svlab's public surface as plain data. `python -m support.surface` prints it, to pin a release."""

import inspect
import json
from operator import attrgetter
from pkgutil import resolve_name

import numpy as np
import typer

import svlab
from svlab.baselines.registry import BASELINES, baseline_class
from svlab.cli.app import build_app
from svlab.data.datasets import datasets
from svlab.data.reader import ReadOptions
from svlab.models.data import Data
from svlab.models.priors.distributions import ARGUMENTS
from svlab.models.registry import MODELS, built_in_model
from svlab.numerics.random import new_stream
from svlab.report.kind import kind_class, kind_names
from svlab.report.spec import SectionOptions
from svlab.samplers.registry import built_in, sampler_class
from svlab.study.config import grid, methods, schema, sources
from svlab.study.config.keys import TARGET
from svlab.study.jobs.driver import Config
from svlab.study.tasks import TASKS, task_class

NAMED = {
    "svlab.distributions": [
        *(
            "Bernoulli",
            "Beta",
            "Binomial",
            "Categorical",
            "Cauchy",
            "Custom",
            "Exponential",
            "Family",
            "Gamma",
        ),
        *(
            "InverseGamma",
            "Laplace",
            "LogNormal",
            "Logistic",
            "Mixture",
            "NegativeBinomial",
            "Normal",
            "Poisson",
        ),
        *("StudentT", "Uniform", "Weibull"),
    ],
    "svlab.errors": ["InputError"],
    "svlab.data.reader": ["ReadOptions", "Reading", "read_file", "read_returns", "read_values"],
    "svlab.models.latent": ["H_LAST", "MU", "PHI", "SIGMA"],
    "svlab.numerics.random": ["generator"],
    "svlab.report.kind": ["Kind"],
    "svlab.report.statistics": ["verdict_cell"],
    "svlab.report.table": ["Column", "Finding", "Plot", "Table"],
    "svlab.samplers.registry": ["sampler_class"],
    "svlab.samplers.sv.base": ["SVOptions", "SVSampler"],
    "svlab.samplers.sv.centered": ["update_centered"],
    "svlab.samplers.sv.noncentered": ["update_noncentered"],
    "svlab.samplers.sv.observations": ["update_coefficients"],
    "svlab.samplers.sv.scales": ["update_scales"],
}
"""What the manual and the example sampler take from modules below `svlab`."""
RETURNED = {"futures": "svlab.forecasting.forecast:Forecast"}
"""Classes that users are handed but never import."""
IN_A_KIND = {
    "runs": ("svlab.report.selection:Selection", ["done", "missing_runs", "naming", "split", "summary"]),
    "run": (
        "svlab.report.runs:RunRecord",
        ["draws", "label", "labels", "seconds", "statistics", "true_values", "verdict"],
    ),
}
"""The classes that a user's kind is handed, of which only the members that the manual gives are public."""
IN_A_SAMPLER = [
    *("counts", "data.y", "h", "options", "prior", "seen", "state", "stream", "theta"),
    *("model.layout", "model.prior", "observations.count", "observations.length", "observations.square"),
]
"""The attributes of `self` that the manual gives to a subclass of `SVSampler`."""
CONSTRUCTED = ("Column", "Finding", "Plot", "Table", "VolatilityStep")
"""Classes that users call."""


def parameters(function):
    """Each parameter's name, how it is passed, and its default."""
    own = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    if hasattr(function, "py_func"):  # The manual calls kernels by position.
        return [[f"argument {place}", "POSITIONAL_ONLY", None] for place in range(len(own))]

    def default(value):
        return "ReadOptions()" if value == ReadOptions() else repr(value)

    return [
        [each.name, each.kind.name, None if each.default is each.empty else default(each.default)]
        for each in own
    ]


def members(kind):
    """Those that svlab defines, with the parameters of methods."""
    found = {}
    for owner in reversed(kind.__mro__):
        if owner.__module__.startswith("svlab."):
            names = [*vars(owner), *getattr(owner, "__annotations__", ())]
            for name in (name for name in names if not name.startswith(("_", "model_"))):
                value = getattr(kind, name, None)
                found[name] = parameters(value) if inspect.isroutine(value) and callable(value) else []
    if kind.__name__ in CONSTRUCTED:
        found["__init__"] = parameters(kind)
    return found


def callables():
    objects = {f"svlab:{name}": getattr(svlab, name) for name in svlab.__all__}
    objects |= {f"{home}:{name}": resolve_name(f"{home}:{name}") for home in NAMED for name in NAMED[home]}
    objects |= {name: resolve_name(path) for name, path in RETURNED.items()}
    found = {}
    for name, value in objects.items():
        if inspect.isclass(value):
            found |= {name: []} | {f"{name}.{member}": own for member, own in members(value).items()}
        else:
            found[name] = parameters(value) if callable(value) else []
    for name, (path, public) in IN_A_KIND.items():
        present = members(resolve_name(path))
        found |= {f"{name}.{member}": present[member] for member in public if member in present}
    return found | sampler_attributes()


def sampler_attributes():
    """Return the attributes that a user's sampler has. One that has gone raises an AttributeError."""
    model = built_in_model("sv")()
    data = model.prepare(Data(np.linspace(1, 2, 20)[:, None], np.empty((20, 0))))
    sampler = sampler_class("asis")(model, data, new_stream(1))
    attrgetter(*IN_A_SAMPLER)(sampler)
    attrgetter("family", "arguments")(sampler.model.prior["phi"])
    return {f"sampler.{name}": [] for name in IN_A_SAMPLER}


def flags(command, path="svlab"):
    """Each command's flags with their defaults, and its arguments by position."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    own = {f"argument {place}": str(each.nargs) for place, each in enumerate(arguments)}
    own |= {flag: str(each.default) for each in command.params if each not in arguments for flag in each.opts}
    found = {path: own}
    for name, inner in getattr(command, "commands", {}).items():
        if not inner.hidden:
            found |= flags(inner, f"{path} {name}")
    return found


def options(settings):
    return {
        name: "required" if f.is_required() else repr(f.default) for name, f in settings.model_fields.items()
    }


def keys():
    """The keys and names that study files, configurations and calls may use, with any defaults."""
    lists = {
        "study": schema.STUDY,
        "study models": methods.MODEL_KEYS,
        "study samplers": methods.SAMPLER_KEYS,
        **{f"study data {kind}": own for kind, own in sources._KEYS.items()},
        "study target": TARGET,
        "datasets": datasets(),
        "priors": ARGUMENTS,
        "workflow": Config.model_fields,
    }
    found = {name: dict.fromkeys(own, "") for name, own in lists.items()}
    found["study defaults"] = {key: str(value) for key, value in schema.DEFAULTS.items()}
    found["study verdict"] = {key: str(value) for key, value in grid.REFERENCE_RUN.items()}
    found["study report"], found["reader"] = options(SectionOptions), options(ReadOptions)
    found |= {f"task {name}": options(task_class(name)) for name in TASKS}
    found |= {f"kind {name}": options(kind_class(name)) for name in kind_names()}
    found |= {f"baseline {name}": options(baseline_class(name).Options) for name in BASELINES}
    found |= {f"sampler {name}": options(sampler_class(name).Options) for name in built_in()}
    for name in MODELS:
        kind = built_in_model(name)
        model = kind(series=("a", "b") if (kind.takes.series == "several") else ("y",))
        found[f"model {name}"] = options(kind.Options)
        found[f"prior of {name}"] = {spec.name: str(spec.default) for spec in model.prior_specs}
    return found


def surface():
    return {"callables": callables(), "keys": flags(typer.main.get_command(build_app())) | keys()}


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in own.items()) + "\n}"
        for part, own in surface().items()
    ]
    print("{" + ",\n".join(parts) + "}")
