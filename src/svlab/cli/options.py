"""Define the options that commands share. A dataclass of them stands for its fields in a signature."""

import csv
import dataclasses
import functools
import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from svlab.errors import InputError

if TYPE_CHECKING:
    from svlab.data.positions import Holdings
    from svlab.data.sample import Sample
    from svlab.data.selection import Columns
    from svlab.fitting.analysis import ForecastRequest
    from svlab.models.base import Model


def options_in(panel: str) -> Callable[..., Any]:
    """Return a function that makes options, which the help lists under one heading."""

    def option(metavar: str | None, text: str, *names: str) -> Any:
        return typer.Option(
            *names, metavar=metavar or " ", help=text, rich_help_panel=panel, show_default=False
        )

    return option


general = options_in("Options")
modelling = options_in("Model")
sampling = options_in("Sampling")
_reading = options_in("Reading the file")
_asking = options_in("Forecast and risk")
NO_SCENARIO = "none"
Text = str | None
Texts = list[str] | None

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Files of prices or returns: CSV, text, Excel or Parquet. They may be compressed.",
        show_default=False,
    ),
]
ModelName = Annotated[
    str,
    modelling(
        "NAME",
        "The model: a name from `svlab list models`, or your own FILE.py. Default: sv.",
        "--model",
        "-m",
    ),
]
ModelToFit = Annotated[
    str,
    modelling(
        "NAME",
        "The model: a name from `svlab list models`, your own FILE.py, or auto to let svlab "
        "choose. Default: sv.",
        "--model",
        "-m",
    ),
]
Mean = Annotated[
    Text,
    modelling(
        "FORM",
        "The mean of the returns: zero, constant, or an autoregression such as ar1. Default: zero "
        "for most volatility models.",
    ),
]
Priors = Annotated[
    Texts,
    modelling(
        "NAME=LAW",
        "A parameter's prior, as in `'phi=beta(20,1.5)'`. A number fixes the parameter, as in "
        "`mu=0`. Repeatable.",
    ),
]
Settings = Annotated[
    Texts,
    modelling(
        "NAME=VALUE",
        "Any other option of the model or the sampler. `svlab list NAME` shows them. Repeatable.",
        "--option",
    ),
]
Levels = Annotated[
    list[float] | None,
    _asking("P", "The confidence level of the value at risk. Default: 0.99 and 0.95. Repeatable."),
]
CorrectTails = Annotated[
    bool | None,
    _asking(
        None,
        "Correct the value at risk by the model's past errors. Default: only for the model auto.",
        "--correct-tails/--no-correct-tails",
    ),
]
Seed = Annotated[int, sampling("N", "The random seed. The same seed gives the same numbers. Default: 1.")]
Cores = Annotated[int | None, sampling("N", "The number of cores to use. Default: all.")]
Json = Annotated[bool, general(None, "Print the answer as one JSON object, and nothing else.", "--json")]
Quiet = Annotated[bool, general(None, "Show no progress.", "--quiet", "-q")]


@dataclass(frozen=True)
class DataOptions:
    """The options that say which data to take from the files, and how to read them."""

    column: Annotated[
        Texts,
        _reading(
            "NAME",
            "The series to read: a column's name or position, a ticker, or `'*'` for all. Repeatable.",
            "--column",
            "-c",
        ),
    ] = None
    kind: Annotated[
        Text,
        _reading(
            "WHAT",
            "What the column holds: prices, log-prices, returns, simple-returns, log-returns or "
            "ratios. For a rate or a spread, give levels or changes, and the risk is then in the "
            "column's own unit.",
        ),
    ] = None
    unit: Annotated[
        Text, _reading("NAME", "The unit of a column of returns: percent, fraction or basis-points.")
    ] = None
    raw: Annotated[
        bool, _reading(None, "Fit the column's own numbers, without turning them into returns.", "--raw")
    ] = False
    since: Annotated[Text, _reading("DATE", "The first date to use, such as 2020 or 2020-06-30.")] = None
    until: Annotated[Text, _reading("DATE", "The last date to use.")] = None
    date_column: Annotated[
        Text, _reading("NAME", "The column of dates: its name, its position, or none.")
    ] = None
    date_order: Annotated[
        Text, _reading("ORDER", "The order of day, month and year in a date: dmy, mdy or ymd.")
    ] = None
    decimal: Annotated[Text, _reading("MARK", "The decimal mark: point or comma.")] = None
    separator: Annotated[
        Text, _reading("MARK", "What separates the columns: one character, or the word tab or space.")
    ] = None
    encoding: Annotated[Text, _reading("NAME", "The file's text encoding, such as cp1250.")] = None
    sheet: Annotated[Text, _reading("NAME", "The sheet of a workbook to read, by name or position.")] = None
    missing: Annotated[
        Text, _reading("TEXT", "A text or number that marks a missing value. Separate several with |.")
    ] = None
    duplicates: Annotated[
        Text, _reading("WHICH", "Which row to keep if a date is repeated: first or last.")
    ] = None
    date_origin: Annotated[
        Text,
        _reading(
            "NAME",
            "If the dates are serial numbers, the system that they follow: excel, excel-1904, stata, "
            "stata-monthly, stata-quarterly, sas, spss, r, unix, matlab, python, dotnet or julian.",
        ),
    ] = None
    member: Annotated[Text, _reading("NAME", "The file to read in a zip or tar archive.")] = None
    gaps: Annotated[
        Text, _reading("WHAT", "Whether to keep or drop a return that spans a gap in the dates.")
    ] = None
    overnight: Annotated[
        Text, _reading("WHAT", "Whether to keep or drop a return that spans two trading sessions.")
    ] = None
    splits: Annotated[
        Text, _reading("WHAT", "Whether to keep or drop a return that looks like a stock split.")
    ] = None
    regressor: Annotated[
        Texts,
        modelling(
            "COLUMN", "A column to use unchanged, as a regressor or as a realized variance. Repeatable."
        ),
    ] = None
    factor: Annotated[
        Texts,
        modelling(
            "COLUMN",
            "A column of prices or returns, such as a market index, whose log returns become a "
            "regressor. Repeatable.",
            "--return-regressor",
            "--factor",
        ),
    ] = None

    def columns(self, models: "Sequence[type[Model]]", settings: Mapping[str, Any]) -> "Columns":
        """Return the columns to take from each file.

        A model that is not of returns takes numbers as they stand, unless told their kind. Columns that a
        model asks for by name under its `settings` are read too.
        """
        from svlab.data.reader import ReadOptions
        from svlab.data.selection import Columns

        if self.raw and (self.kind or self.unit):
            raise InputError(
                "--raw takes the numbers as they stand, so it goes with neither --kind nor --unit"
            )
        given = [*(self.regressor or ()), *(self.factor or ())]
        of_returns = all(each.takes.returns for each in models)
        raw = self.raw or not (of_returns or self.kind or self.unit)
        spelt = {name.casefold() for name in given}
        wanted = {each.name: each.wanted_columns(settings, given) for each in models}
        asked = {name: owner for owner, own in wanted.items() for name in own.other + own.density}
        asked = {name: owner for name, owner in asked.items() if name.casefold() not in spelt}
        options = ReadOptions.of({name: getattr(self, name) for name in ReadOptions.model_fields})
        return Columns(self.column or (), raw, self.regressor or (), self.factor or (), options, asked)

    def each(
        self, sources: Sequence[Path], models: "Sequence[type[Model]]", settings: Mapping[str, Any]
    ) -> "dict[str, Sample | InputError]":
        """Return each series of some files or folders by name, or the error that kept it from being read."""
        from svlab.data.panel import read_each

        return read_each(sources, self.columns(models, settings), self.since, self.until)

    def samples(
        self,
        files: Sequence[Path],
        models: "Sequence[type[Model]]",
        settings: Mapping[str, Any],
        for_a_book: bool = False,
    ) -> "list[Sample]":
        """Return a sample for each column of each file, or one of them all.

        They are joined for a model of several series, and for a book of holdings.
        """
        from svlab.data.panel import files_in
        from svlab.data.selection import joined, read_apart

        files = files_in(files)
        joint = [each for each in models if each.takes.series == "several"]
        together = for_a_book or bool(joint)
        found = read_apart(files, self.columns(models, settings), every=together and not files[1:])
        samples = [each.between(self.since, self.until) for each in found]
        if joint and len(samples) < 2:
            raise InputError(
                f"{joint[0].name} takes two or more series; repeat --column, or give several files"
            )
        return [joined(samples)] if together and samples[1:] else samples


@dataclass(frozen=True)
class PositionOptions:
    """The options that say how much money is held."""

    position: Annotated[
        Texts,
        _asking(
            "[SERIES=]MONEY",
            "The money held, negative if short. For a portfolio, repeat it with each series' name.",
        ),
    ] = None
    positions: Annotated[
        Path | None,
        _asking(
            "FILE", "A file of a portfolio, with a row for each holding that gives its series and its money."
        ),
    ] = None
    positions_columns: Annotated[
        Text,
        _asking(
            "NAME,MONEY[,SIDE]",
            "Which columns of the --positions file hold the series, the money and any side (long or "
            "short), by heading or position. Needed only if svlab cannot tell.",
        ),
    ] = None
    positions_sheet: Annotated[
        Text, _asking("NAME", "The sheet to read, if the --positions file is a workbook.")
    ] = None

    def read(self) -> "tuple[float | dict[str, float] | None, Holdings | None]":
        """Return the money held, alone or by series, and how a file gave it if one did."""
        given = self.position or []
        if self.positions:
            from svlab.data.positions import read_holdings

            if given:
                raise InputError("give the holdings by --position or by --positions, not by both")
            columns = next(csv.reader([self.positions_columns or ""], skipinitialspace=True))
            holdings = read_holdings(self.positions, columns, self.positions_sheet)
            return holdings.amounts, holdings
        if self.positions_columns or self.positions_sheet:
            raise InputError("--positions-columns and --positions-sheet need --positions FILE")
        if len(given) == 1 and "=" not in given[0]:
            return numeric("--position", given[0]), None
        amounts = {name: numeric("--position", text) for name, text in pairs("--position", given).items()}
        return amounts or None, None


@dataclass(frozen=True)
class ForecastOptions(PositionOptions):
    """The options that say what to forecast."""

    horizon: Annotated[int, _asking("N", "The number of dates to forecast. Default: 10.")] = 10
    level: Levels = None
    scenario: Annotated[
        Texts,
        _asking(
            "SERIES=PERCENT",
            "Suppose that a series moves by this much over the horizon, as in SP500=-10, and give the "
            "loss, the betas and the hedges. Repeatable. `none` drops a saved scenario.",
        ),
    ] = None
    future: Annotated[
        Texts,
        _asking(
            "NAME=VALUES",
            "A regressor's future values, separated by commas, or one value for every date. Repeatable.",
        ),
    ] = None

    def request(self, seed: int | None = None) -> "ForecastRequest":
        from svlab.fitting.analysis import ForecastRequest

        position, holdings = self.read()
        x = {}
        for name, text in pairs("--future", self.future).items():
            values = [numeric("--future", part) for part in text.split(",")]
            x[name] = values * min(self.horizon, 10**6) if len(values) == 1 else values
        levels = self.level or ForecastRequest.levels
        moves = pairs("--scenario", None if self.scenario == [NO_SCENARIO] else self.scenario)
        scenario = {name: numeric("--scenario", text.removesuffix("%")) for name, text in moves.items()}
        return ForecastRequest(self.horizon, levels, position, x or None, seed, holdings, scenario or None)


_Held = TypeVar("_Held", bound=PositionOptions)


def with_sheet_placed(files: Sequence[Path], source: DataOptions, held: _Held) -> tuple[DataOptions, _Held]:
    """Give `--sheet` to the file of positions if the data are in text files, which have no sheets."""
    are_texts = all(path.suffix.lower() in (".csv", ".tsv", ".txt") for path in files)
    if are_texts and source.sheet and held.positions and not held.positions_sheet:
        source_alone = dataclasses.replace(source, sheet=None)
        return source_alone, dataclasses.replace(held, positions_sheet=source.sheet)
    return source, held


def numeric(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} takes a plain number, such as 250000, 0.5 or 1e6; got {text!r}") from None


def pairs(flag: str, given: Iterable[str] | None) -> dict[str, str]:
    """Parse texts of the form NAME=VALUE at their last `=`, since a column's name may hold one."""
    found = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise InputError(f"{flag} takes NAME=VALUE; got {text!r}")
        if name in found:
            raise InputError(f"{flag} gives {name} twice; keep one")
        found[name] = value
    return found


def settings(given: Iterable[str] | None, **named: object) -> dict[str, Any]:
    """Return the value of each `--option`, together with the `named` options that were given.

    `start.phi=0.9` sets one entry of a mapping.
    """
    found: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    for key, text in pairs("--option", given).items():
        value = _value(text)
        name, dot, entry = key.partition(".")
        if name in found and not (dot and isinstance(found[name], dict)):
            raise InputError(f"the option {name} is given twice; keep one")
        found[name] = {**found.get(name, {}), entry: value} if dot else value
    return found


def _value(text: str) -> Any:
    for parse in (json.loads, float):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    return text


def flattened(command: Callable[..., None], without: Sequence[str] = ()) -> Callable[..., None]:
    """Return the command with each parameter that is a dataclass replaced by that class's fields.

    The fields in `without` are not offered, and keep their defaults.
    """
    own = inspect.signature(command).parameters
    groups = {
        name: {
            k: v for k, v in inspect.signature(parameter.annotation).parameters.items() if k not in without
        }
        for name, parameter in own.items()
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)
    }

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, fields in groups.items():
            given[name] = own[name].annotation(**{field: given.pop(field) for field in fields})
        command(**given)

    flat = [each for name in own for each in (groups[name].values() if name in groups else [own[name]])]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    run.__dict__["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    return run
