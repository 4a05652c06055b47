"""Load the named data sets, as tables of numbers by date, oldest first.

Each package of data sets is a module here with a `DATASETS` dictionary, listed in `_MODULES`.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from svlab.data.provenance import Provenance
from svlab.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

_MODULES = ("packaged", "macroeconomic", "tsay")


@dataclass(frozen=True)
class Dataset:
    """A named data set. Its `load` raises `DataUnavailable` if the source is not on this machine."""

    description: str
    load: Callable[[], "pd.DataFrame"]
    unit: str | None = "percent"
    """The unit of the log returns, or None if the columns are not log returns."""
    package: str = ""
    """The Python package that ships the data, or empty if `svlab data fetch` downloads them."""


def datasets() -> dict[str, Dataset]:
    """Return every data set by its name."""
    modules = (importlib.import_module(f"svlab.data.{module}") for module in _MODULES)
    return {name: dataset for module in modules for name, dataset in module.DATASETS.items()}


def load_dataset(name: str) -> "pd.DataFrame":
    """Load one of the named data sets.

    Parameters
    ----------
    name : str
        A name from `svlab list datasets`, which also says what each data set holds.

    Returns
    -------
    DataFrame
        A row for each date, and a column for each series.

    Examples
    --------
    >>> list(svlab.load_dataset("us-macro"))
    ['growth', 'inflation', 'unemployment', 'rate']
    """
    known = datasets()
    if name not in known:
        raise unknown("data set", name, known)
    dataset = known[name]
    return Provenance(dataset.unit, (), (f"Data set {name}: {dataset.description}",)).attach(dataset.load())
