"""Keep enough of the models' earlier revisions for stored fits and studies to open.

Revision 1 of the skewed and the realized models with t errors and leverage passed the whole error on to the
next log variance. One huge return could then give any value at risk at all. No forecast uses that rule.
"""

from svlab.models.base import Model
from svlab.numerics.expression import Expression


def _whole_error(_: Model) -> Expression:
    from svlab.models.formula.error_laws import standardised_return

    return standardised_return()


def simulator_at(model: Model, revision: int) -> Model:
    """Return the model as it was at a revision, to make a stored study's simulated series again."""
    if revision >= model.revision:
        return model
    earlier = type(model.name, (type(model),), {"revision": revision, "leverage_error": _whole_error})
    settings = model.spec()
    del settings["name"]
    return earlier(**settings)


def revision_warnings(model: Model, revision: int | None) -> list[str]:
    """Return a warning if results were made at an earlier revision than the model's. None is the current."""
    if revision is None or revision >= model.revision:
        return []
    return [
        f"These results come from an earlier version of {model.name}, whose value at risk could be far too "
        "high or too low after a large move. New forecasts use the corrected model with the old draws, and "
        "are approximate. Do not rely on the stored figures: fit the data again."
    ]
