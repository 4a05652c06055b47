"""Check the names that a user gives to a model and to its parameters."""

import re
from collections.abc import Collection

from svlab.errors import InputError


def check_model_name(name: object) -> None:
    """Refuse a name that would not suit a table or a file."""
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w +-]{0,59}", name)):
        raise InputError(f"a model's name is up to 60 letters, digits, spaces and dashes, not {name!r}")


def check_parameter_name(name: object, reserved: Collection[str]) -> None:
    """Refuse a name that a function could not take as an argument, or that svlab uses itself."""
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"{name!r} cannot name a parameter: it must be the name of an argument")
    if name in reserved:
        raise InputError(f"{name} cannot name a parameter: svlab has its own {name}. Choose another name")
