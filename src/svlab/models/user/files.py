"""Finding the models in a researcher's Python file."""

from pathlib import Path

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.models.user.latent_model import UserModel
from svlab.storage.scripts import run_script


def models_in(path: Path) -> dict[str, type[Model]]:
    """Run a Python file, and return by name the models that it keeps in variables."""
    found: dict[str, type[Model]] = {}
    for value in vars(run_script(path)).values():
        is_model = isinstance(value, type) and issubclass(value, UserModel) and value is not UserModel
        if is_model and found.setdefault(value.name, value) is not value:
            raise InputError(f"{path} has two models named {value.name}; rename one")
    if not found:
        raise InputError(f"{path} defines no model; write model = svlab.latent_model(...)")
    return found
