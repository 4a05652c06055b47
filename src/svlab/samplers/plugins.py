"""Load the samplers that are not svlab's own, from a researcher's file or another distribution."""

import functools
import inspect
import sys
from pathlib import Path

from svlab.errors import InputError, unknown
from svlab.samplers.base import Sampler
from svlab.samplers.registry import built_in, sampler_class
from svlab.storage.fingerprints import definition_digest
from svlab.storage.scripts import read_script, script_module, split_file


@functools.cache
def _module_digest(name: str) -> str:
    module = sys.modules[name]
    return getattr(module, "__digest__", None) or read_script(Path(inspect.getfile(module)))[1]


def source_digest(sampler: type[Sampler]) -> str | None:
    """Return a digest of a plug-in's file, or None for svlab's own samplers, which have revisions."""
    return None if sampler.__module__.startswith("svlab.") else _module_digest(sampler.__module__)


@functools.cache
def _class_digest(module: str, name: str) -> str:
    return definition_digest(Path(inspect.getfile(sys.modules[module])), names=[name])


def class_digest(sampler: type[Sampler]) -> str | None:
    """Return a digest of a plug-in's class and of all that it refers to in its file.

    A class that is not an ordinary top-level one has the digest of its whole file.
    """
    module = sys.modules[sampler.__module__]
    if source_digest(sampler) is None or vars(module).get(sampler.__qualname__) is not sampler:
        return source_digest(sampler)
    return _class_digest(sampler.__module__, sampler.__qualname__)


def has_digest(sampler: type[Sampler], digest: str | None) -> bool:
    """Return whether a sampler is the one that a run was planned with, by either kind of digest."""
    return digest == source_digest(sampler) or digest == class_digest(sampler)


@functools.cache
def samplers_in(path: Path) -> dict[str, type[Sampler]]:
    """Run a Python file, and return by name the samplers that it defines."""
    module = script_module(path)
    found = {
        value.name: value
        for value in vars(module).values()
        if inspect.isclass(value)
        and issubclass(value, Sampler)
        and value.__module__ == module.__name__
        and "name" in vars(value)
    }
    if not found:
        raise InputError(f"{path} defines no sampler: a subclass of svlab.Sampler with a `name` of its own")
    try:
        return {name: checked_sampler(sampler) for name, sampler in found.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def checked_sampler(sampler: object) -> type[Sampler]:
    """Return a researcher's sampler class, refusing one under whose name results cannot be stored."""
    if not (inspect.isclass(sampler) and issubclass(sampler, Sampler)):
        raise InputError(f"a sampler is a name, or a subclass of svlab.Sampler; got {sampler!r}")
    name = vars(sampler).get("name")
    if not isinstance(name, str):
        raise InputError(f'{sampler.__name__} needs a name of its own, like name = "mine"')
    if name == "auto" or (name in built_in() and sampler is not sampler_class(name)):
        raise InputError(f"{name} is the name of one of svlab's samplers; choose another")
    if not isinstance(sampler.models, tuple | list) or not (sampler.models or sampler.handles):
        raise InputError(f'{name} must list the models that it fits, like models = ("sv",)')
    return sampler


def sampler_named(text: str) -> str | type[Sampler]:
    """Return the class that `FILE.py` or `FILE.py:NAME` stands for. Any other text is returned as a name."""
    in_file = split_file(text)
    if in_file is None:
        return text
    file, name = in_file
    found = samplers_in(Path(file).expanduser().absolute())
    if not name and len(found) > 1:
        raise InputError(f"{text} defines {', '.join(found)}; choose one, as in {file}:{next(iter(found))}")
    name = name or next(iter(found))
    if name not in found:
        raise unknown(f"sampler of {file}", name, found)
    return found[name]
