"""Leave-one-out, the DIC and Bayes factors of the models, or a table of true against chosen model."""

from collections.abc import Sequence

from pydantic import Field

from svlab.report.contests import Contest, CriterionName
from svlab.report.kind import Several


class ModelChoice(Contest):
    """If each seed simulates its own series, the table has shares. `each: seed` gives a table per series."""

    criteria: Several[CriterionName] = Field(["loo", "dic", "bayes-factor"], min_length=1)
    """The criteria: `loo`, `dic` or `bayes-factor`. On a single series, the first two share a table."""

    @property
    def chosen_criteria(self) -> Sequence[str]:
        return list(dict.fromkeys(self.criteria))


KIND = ModelChoice
