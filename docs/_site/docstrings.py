"""svlab's docstrings have Markdown's backticks and NumPy's sections. autodoc wants reStructuredText."""

import functools
import inspect
import re

from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config
from sphinx.ext.napoleon.docstring import NumpyDocstring
from sphinx.util import logging

_LOGGER = logging.getLogger(__name__)


def _convert(app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    if not lines:
        _LOGGER.warning("%s is public, and has no docstring", name)
    text = re.sub(
        r"`([^`]+)`(?=(\w?))", lambda code: f"``{code[1]}``" + ("\\ " if code[2] else ""), "\n".join(lines)
    )
    # `what` is not passed on: for an attribute, napoleon takes all before a colon for its type.
    converted = NumpyDocstring(text, Config(napoleon_use_param=False), what="function").lines()
    lines[:] = [line.replace(" -- ", " \N{EN DASH} ") for line in converted]


def _skip(app: Sphinx, what: str, name: str, value: object, skip: bool, options: object) -> bool | None:
    """Keep a method without a docstring, so that it brings the warning above. autodoc would drop it.

    An override that only inherits its docstring is left out, since the base class shows that text.
    """
    is_method = inspect.isroutine(value) or isinstance(value, property | functools.cached_property)
    if not is_method or name.startswith("_"):
        return None
    return not value.__doc__ and bool(inspect.getdoc(value))


def _signature(
    app: Sphinx, what: str, name: str, value: object, options: object, signature: str | None, result: object
) -> tuple[str, None] | None:
    """Show no arguments for a class that users do not call, which is one that describes no parameters."""
    if what == "class" and signature and "Parameters\n" not in (value.__doc__ or ""):
        return "", None
    return None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-docstring", _convert)
    app.connect("autodoc-process-signature", _signature)
