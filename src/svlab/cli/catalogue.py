"""`svlab list`."""

import ast
import inspect
import itertools
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Literal, get_args, get_origin

import typer

from svlab.errors import unknown
from svlab.render.terminal import paragraph, say

if TYPE_CHECKING:
    from svlab.settings import Settings

_PRIOR_NOTE = (
    "Write a prior as --prior 'phi=beta(20,1.5)', or fix a value with --prior mu=0. A normal or a Cauchy is "
    "cut to the parameter's range, a beta is stretched over it, and a one-sided family starts at its lower "
    "end. "
    "`svlab list MODEL` gives a model's parameters and their defaults."
)


def _entries(title: str, entries: Mapping[str, str]) -> str:
    width = max(map(len, entries)) + 4
    lines = (paragraph(f"  {name}".ljust(width) + text, width) for name, text in entries.items())
    return "\n".join([f"{title}:", *lines])


def _models() -> str:
    from svlab.baselines.registry import BASELINES, baseline_class
    from svlab.fitting.views.wording import first_line
    from svlab.models.registry import MODELS, model_class

    models = _entries("Models", {name: first_line(model_class(name)) for name in MODELS})
    baselines = {name: first_line(baseline_class(name)) for name in BASELINES}
    return f"{models}\n\n{_entries('Baselines by maximum likelihood, for `svlab compare`', baselines)}"


def _samplers() -> str:
    from svlab.fitting.views.wording import first_line
    from svlab.models.registry import MODELS, model_class
    from svlab.samplers.registry import sampler_class, sampler_names

    defaults = [model_class(name).default_sampler for name in MODELS]
    groups: dict[tuple[str, ...], dict[str, str]] = {}
    for name in sorted(sampler_names(), key=lambda name: name not in defaults):
        sampler = sampler_class(name)
        groups.setdefault(sampler.models, {})[name] = first_line(sampler) + (
            "" if sampler.exact else " Not exact."
        )
    places = {name: place for place, name in enumerate(MODELS)}
    ordered = sorted(
        groups, key=lambda models: (min(places.get(name, len(places)) for name in models), -len(models))
    )
    return "\n\n".join(_entries(f"Samplers for {', '.join(models)}", groups[models]) for models in ordered)


def _priors() -> str:
    from svlab.models.distributions import ARGUMENTS

    usages = (f"  {family}({', '.join(names)})".removesuffix("()") for family, names in ARGUMENTS.items())
    return "\n".join(["Priors:", *usages, paragraph(_PRIOR_NOTE)])


def _datasets() -> str:
    from svlab.data.datasets import datasets

    entries = {name: dataset.description for name, dataset in datasets().items()}
    return _entries("Data sets, for a study's `dataset:` and svlab.load_dataset", entries)


_TOPICS = {"models": _models, "samplers": _samplers, "priors": _priors, "datasets": _datasets}


def _docstrings(options: type) -> Iterator[tuple[str, str]]:
    """The string that follows each field in the source of a class and of its bases."""
    for owner in reversed(options.__mro__):
        if owner.__module__.startswith("svlab."):
            nodes = list(ast.iter_child_nodes(ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]))
            for field, after in itertools.pairwise(nodes):
                match field, after:
                    case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        yield name, " ".join(text.split())


def _options(options: "type[Settings]") -> list[str]:
    texts, entries = dict(_docstrings(options)), {}
    for name, field in options.model_fields.items():
        parts = [field.description or texts.get(name, "")]
        if get_origin(field.annotation) is Literal:
            parts.append(f"One of {', '.join(map(str, get_args(field.annotation)))}.")
        if not field.is_required() and field.default not in (None, {}, ()):
            parts.append(f"Default: {str(field.default).lower()}.")
        entries[name] = " ".join(filter(None, parts))
    return [_entries("Options, for --option NAME=VALUE", entries)] if entries else []


def _model(name: str) -> list[str]:
    from svlab.fitting.views.wording import first_line
    from svlab.models.registry import model_class
    from svlab.samplers.registry import samplers_for

    kind = model_class(name)
    model = kind(series=("A", "B") if kind.multivariate else ("y",))
    priors = {}
    for slot in model.slots:
        parts = [model.meaning(slot.name), f"default {slot.default}"] if slot.default else []
        if slot.replaces:
            parts.append(f"in place of {' and '.join(slot.replaces)}")
        parts += [
            f"in place of {other.name}"
            for other in model.slots
            if other.default and slot.name in other.replaces
        ]
        if slot.shared:
            parts.append(f"for each of {', '.join(slot.shared)}")
        priors[slot.name] = "; ".join(filter(None, parts))
    samplers = sorted(samplers_for(name), key=lambda sampler: sampler != kind.default_sampler)
    return [
        paragraph(f"{name}: {first_line(kind)}"),
        _entries(
            "Prior, for --prior NAME=LAW" + (", with series A and B" if kind.multivariate else ""), priors
        ),
        *_options(kind.Options),
        paragraph(f"Samplers, the default first: {', '.join(samplers)}", 2),
    ]


def _sampler(name: str) -> list[str]:
    from svlab.samplers.registry import sampler_class

    sampler = sampler_class(name)
    text = " ".join((sampler.__doc__ or "").strip().partition("\n\n")[0].split())
    exact = "Exact" if sampler.exact else "Not exact"
    return [
        paragraph(f"{name}: {text}"),
        paragraph(f"{exact}. For the models {', '.join(sampler.models)}."),
        *_options(sampler.Options),
    ]


def catalogue(
    topic: Annotated[
        str | None,
        typer.Argument(
            help="models, samplers, priors, datasets, or one model or sampler.", show_default=False
        ),
    ] = None,
) -> None:
    """List the models, samplers, priors and data sets, or describe one model or sampler."""
    from svlab.models.registry import MODELS
    from svlab.samplers.registry import sampler_names

    if topic is None:
        parts = [describe() for describe in _TOPICS.values()]
    elif topic in _TOPICS:
        parts = [_TOPICS[topic]()]
    elif topic in MODELS:
        parts = _model(topic)
    elif topic in sampler_names():
        parts = _sampler(topic)
    else:
        raise unknown("topic", topic, [*_TOPICS, *MODELS, *sampler_names()])
    say("\n\n".join(parts))


def register(app: typer.Typer) -> None:
    app.command("list")(catalogue)
