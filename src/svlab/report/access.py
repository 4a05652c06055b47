"""A study's tables as DataFrames, and its figures as matplotlib figures."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from svlab.errors import unknown
from svlab.render.figure import Plot, drawn
from svlab.render.page import named_blocks
from svlab.render.table import Table
from svlab.render.table_formats import to_frame
from svlab.report.build import report_page
from svlab.storage.scripts import blaming
from svlab.study.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Block = TypeVar("_Block")


def _named(noun: str, name: str, blocks: Mapping[str, _Block]) -> _Block:
    if name not in blocks:
        raise unknown(noun, name, list(blocks))
    return blocks[name]


class Report:
    """The tables and figures of a study, by the names of their files. `load_report` makes one.

    Attributes
    ----------
    tables, figures : list of str
        The names, in the order of the report.
    """

    def __init__(self, results: Results) -> None:
        self._scripts = results.report_scripts
        with blaming(self._scripts):
            blocks = named_blocks(report_page(results)[0])
        self._tables = {name: block for block, name in blocks if isinstance(block, Table)}
        self._plots = {name: block for block, name in blocks if isinstance(block, Plot)}
        self.tables, self.figures = list(self._tables), list(self._plots)

    def __repr__(self) -> str:
        return f"Report(tables={self.tables}, figures={self.figures})"

    def table(self, name: str) -> pd.DataFrame:
        """Return a table with the columns of its CSV file, and unrounded numbers.

        Parameters
        ----------
        name
            One of `tables`.
        """
        return to_frame(_named("table", name, self._tables))

    def figure(self, name: str) -> "Figure":
        """Draw a figure afresh, and return it to be changed and saved.

        Parameters
        ----------
        name
            One of `figures`.
        """
        with blaming(self._scripts):
            return drawn(_named("figure", name, self._plots))


def load_report(folder: str | os.PathLike[str]) -> Report:
    """Build the tables and figures of a study from its stored runs. Nothing is sampled or written.

    Parameters
    ----------
    folder
        The study's folder, such as `results/league`. If its report names Python files as kinds, they are run.

    Returns
    -------
    Report
        Its `table` gives a DataFrame, and its `figure` a matplotlib figure.
    """
    return Report(Results(Path(folder).expanduser()))
