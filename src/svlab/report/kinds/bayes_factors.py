"""Bayes factors of the models and priors on each data set, or over seeds the share that each one wins."""

from collections.abc import Sequence

from svlab.report.contests import Contest


class BayesFactors(Contest):
    """Where each seed simulates its own series, `each: seed` gives a table for every one."""

    @property
    def chosen_criteria(self) -> Sequence[str]:
        return ["bayes-factor"]


KIND = BayesFactors
