"""This module offers the classes that a kind yields, under the path that the manual gives."""

from svlab.render.figure import Plot
from svlab.render.page import Finding
from svlab.render.table import Cell, Column, Table

__all__ = ["Cell", "Column", "Finding", "Plot", "Table"]
