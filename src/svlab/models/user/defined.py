"""What the models share whose whole definition is plain data: they are stored and pickled as those data."""

import copyreg
import functools
from collections.abc import Mapping
from typing import Any, ClassVar

from svlab.models.base import Model


class _DefinedClass(type):
    """The type of such a model's class. It lets the class be pickled as its definition."""


def _reduce_class(model_class: Any) -> Any:
    if "definition" not in vars(model_class):  # An ordinary class, which is found by its name.
        return model_class.__qualname__
    return model_class.rebuild, (model_class.name, model_class.definition)


copyreg.pickle(_DefinedClass, _reduce_class)


class DefinedByData(Model, metaclass=_DefinedClass):
    """A user's model that can be made again from its `definition`, without the user's code."""

    definition: ClassVar[dict[str, Any]]
    """The formulas and the default priors, as plain data."""

    @staticmethod
    def rebuild(name: str, definition: Mapping[str, Any]) -> type[Model]:
        """Return the class of the model with a stored definition."""
        raise NotImplementedError

    def spec(self) -> dict[str, Any]:
        return super().spec() | {"definition": self.definition}

    def __reduce__(self) -> tuple[Any, ...]:
        settings = {key: value for key, value in self.spec().items() if key not in ("name", "definition")}
        return functools.partial(type(self), **settings), ()
