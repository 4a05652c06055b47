"""The base of every validated group of options."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from svlab.errors import InputError, unknown


class Settings(BaseModel):
    """Frozen options that refuse a misspelt name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, given: Mapping[str, Any], owner: str) -> Self:
        """Validate the options given to `owner`, a model's or sampler's name."""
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
