"""The errors and warnings that svlab raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the remedy."""


class DataUnavailable(InputError):
    """A named data set is not on this machine. The message says how to get it."""


class SvlabWarning(UserWarning):
    """A result exists but deserves caution. The message names a remedy."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one as a hint."""
    options = list(choices)
    near = difflib.get_close_matches(str(name), options, n=1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    return InputError(f"unknown {kind} {name!r}{hint}; choose from: {', '.join(options) or 'none'}")
