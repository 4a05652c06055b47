"""Define the options with which a user says what a file does not show."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from svlab.errors import InputError

Kind = Literal[
    "prices", "log-prices", "returns", "log-returns", "simple-returns", "ratios", "levels", "changes"
]
Unit = Literal["percent", "fraction", "basis-points"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DateOrigin = Literal[
    "excel", "excel-1904", "stata", "stata-monthly", "stata-quarterly", "unix", "matlab", "python", "julian",
    "spss", "dotnet",
]  # fmt: skip
Treatment = Literal["keep", "drop"]

WHITESPACE = " "

_ALIASES = {
    "day-first": "dmy",
    "month-first": "mdy",
    "year-first": "ymd",
    "sas": "stata",
    "r": "unix",
    "fractions": "fraction",
    "comma": ",",
    "point": ".",
    "dot": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}


class ReadOptions(BaseModel):
    """What you can tell the reader about a file. It works out every option that is left as None.

    The options are those of the command `svlab fit`, with underscores in place of hyphens.

    Examples
    --------
    >>> from svlab.data.reader import ReadOptions, read_file
    >>> reading = read_file("prices.csv", options=ReadOptions(kind="prices", splits="drop"))
    """

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    kind: Kind | None = Field(default=None, description="What the column holds.")
    unit: Unit | None = Field(default=None, description="The unit of a column of returns.")
    date_column: str | None = Field(
        default=None, description="The name or position of the column of dates, or `none`."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in a date like 01/02/03."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    separator: str | None = Field(
        default=None, description="What separates the columns: one character, `tab` or `space`."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1250.")
    sheet: str | None = Field(
        default=None, description="The name or position of the sheet to read in a workbook."
    )
    missing: str | None = Field(
        default=None,
        description="More texts or numbers that mark a missing value, separated by |. `<=0` marks every "
        "value that is not positive.",
    )
    duplicates: Literal["first", "last"] | None = Field(
        default=None, description="Which of the rows that share a date to keep."
    )
    date_origin: DateOrigin | None = Field(
        default=None,
        description="If the dates are serial numbers, the system that they follow. `sas` and `r` work too.",
    )
    member: str | None = Field(default=None, description="The file to read in a zip or tar archive.")
    gaps: Treatment | None = Field(
        default=None, description="What to do with a return across a gap in the dates."
    )
    overnight: Treatment | None = Field(
        default=None, description="What to do with a return from one trading session to the next."
    )
    splits: Treatment | None = Field(
        default=None, description="What to do with a return that looks like a stock split."
    )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Make the options from a dictionary. A bad option raises an `InputError` that names it.

        Parameters
        ----------
        given : dict
            The options by name.

        Returns
        -------
        ReadOptions
            The validated options.

        Examples
        --------
        >>> ReadOptions.of({"date_order": "day-first"}).date_order
        'dmy'
        """
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ")
            raise InputError(f"option {problem['loc'][0]}={problem['input']!r}: {cause}") from None

    @field_validator("kind", "unit", "date_order", "date_origin", "decimal", "separator", mode="before")
    @classmethod
    def _spell_out(cls, value: Any) -> Any:
        return _ALIASES.get(value.lower(), value.lower()) if isinstance(value, str) else value

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is not None and (len(value) != 1 or value in '"\r\n'):
            raise ValueError("give one character, 'tab' or 'space'")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "0".encode(value or "ascii")
        except LookupError:
            raise ValueError(f"{value!r} is not a text encoding; try utf-8, utf-16 or cp1252") from None
        return value
