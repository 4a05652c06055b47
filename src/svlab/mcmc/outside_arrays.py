"""Read the vectors, matrices and named paths that an outside sampler returns for a custom model."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from svlab.errors import InputError, unknown
from svlab.models.arrays import NamedArray, as_numbers, require_finite
from svlab.numerics.arrays import Floats
from svlab.samplers.base import Sampler

_SPELLINGS = ("[", ",", "]"), (".", ".", "")


def _own_names(arrays: Iterable[NamedArray], keys: Collection[str]) -> dict[str, str]:
    """Return svlab's name for each key that numbers an element as R or Stan does: `B[1,2]` or `B.1.2`."""
    names: dict[str, str] = {}
    for array in arrays:
        if not array.shape or all(element in keys for element in array.elements):
            continue
        places = list(itertools.product(*NamedArray.numbered(array.name, array.shape).labels))
        for opening, separator, closing in _SPELLINGS:
            spelt = [f"{array.name}{opening}{separator.join(place)}{closing}" for place in places]
            if all(key in keys for key in spelt):
                names |= zip(spelt, array.elements, strict=True)
    return names


def split_result(
    sampler: Sampler, result: Mapping[str, Any], draws: int
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Return the result's parameters element by element, and its paths column by column.

    An entry that is not a parameter must be a path: some draws of a value, or of a row, for every date.
    """
    model = sampler.model
    length = len(sampler.data)
    columns: dict[str, Any] = {}
    paths: dict[str, Floats] = {}
    own_names = _own_names(model.parts.arrays.values(), {str(key) for key, _ in result.items()})
    for key, given in result.items():
        name = own_names.get(str(key), str(key))
        array = model.parts.arrays.get(name)
        description = f"{name} from {sampler.name}"
        values = as_numbers(given, description)
        if array and array.shape:
            if values.shape != (draws, *array.shape):
                raise InputError(f"{description} has shape {values.shape}, and not {(draws, *array.shape)}")
            columns |= array.split(values)
        elif name in (*model.parameters, "seconds"):
            columns[name] = values
        elif values.ndim < 2:
            raise unknown(f"parameter from {sampler.name}:", name, model.parts.arrays)
        elif values.shape[1] != length or not 1 <= len(values) <= draws:
            raise InputError(
                f"{description} is no parameter of {model.name}, and its shape {values.shape} is not that of "
                f"a path: a row of {length:,} dates for each draw, or for a thinned sample"
            )
        else:
            require_finite(values, f"the path {description}")
            paths |= NamedArray.numbered(name, values.shape[2:]).split(values)
    if len({len(values) for values in paths.values()}) > 1:
        raise InputError(f"the paths from {sampler.name} have different numbers of draws; thin them alike")
    return columns, paths
