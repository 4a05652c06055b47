"""Bayes factors of the models and priors on each data set, or the share of the series that each wins."""

from collections.abc import Sequence

from svlab.report.contests import Contest


class BayesFactors(Contest):
    """If each seed simulates its own series, the table has shares. `each: seed` gives a table per series."""

    @property
    def chosen_criteria(self) -> Sequence[str]:
        return ["bayes-factor"]


KIND = BayesFactors
