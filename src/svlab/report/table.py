"""The tables that a kind yields, under the path that the manual gives."""

from svlab.render.table import Cell, Column, Table

__all__ = ["Cell", "Column", "Table"]
