"""Define the base class of every validated group of options."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from svlab.errors import InputError, unknown


class Settings(BaseModel):
    """The base class for the options of a sampler, a model or a kind of table.

    Declare each option as a field with a type and a default, as in any pydantic model. The values are
    validated and cannot be changed afterwards, and a misspelt name is refused.

    Examples
    --------
    >>> class WalkOptions(svlab.Settings):
    ...     step: float = 0.5
    >>> WalkOptions.parse({"step": 2}, "walk").step
    2.0
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, given: Mapping[str, Any], owner: str) -> Self:
        """Validate options. A bad name or value raises an `InputError`.

        Parameters
        ----------
        given : dict
            The options by name.
        owner : str
            The name of the model or sampler that has the options, for the error's message.

        Returns
        -------
        Settings
            An instance of this class, with defaults for the options that were not given.
        """
        for key in given:
            if key not in cls.model_fields:
                raise unknown(f"option of {owner}", key, cls.model_fields)
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "options"
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(f"{place} of {owner}: {cause} (got {first['input']!r})") from None
