"""Find the models in a researcher's Python file."""

from pathlib import Path
from types import ModuleType

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.models.user.custom_class import CustomModel
from svlab.models.user.latent_model import UserModel
from svlab.models.user.state_space_class import UserStateSpace
from svlab.storage.scripts import script_module

_BASES = (UserModel, UserStateSpace, CustomModel)


def models_of(module: ModuleType) -> list[type[Model]]:
    """Return the user's models that a module keeps in variables."""
    classes = (value for value in vars(module).values() if isinstance(value, type))
    return [each for each in classes if issubclass(each, _BASES) and each not in _BASES]


def models_in(path: Path) -> dict[str, type[Model]]:
    """Run a Python file, and return by name the models that it keeps in variables."""
    found: dict[str, type[Model]] = {}
    for model_class in models_of(script_module(path)):
        if found.setdefault(model_class.name, model_class) is not model_class:
            raise InputError(f"{path} has two models named {model_class.name}; rename one")
    if not found:
        raise InputError(
            f"{path} defines no model; write model = svlab.latent_model(...), "
            "svlab.state_space_model(...) or svlab.custom_model(...)"
        )
    return found
