"""Show the marginal likelihoods, Bayes factors and posterior probabilities of models."""

import math
from collections.abc import Iterator

from svlab.fitting.bayes_factors import BayesFactors
from svlab.render.page import Finding
from svlab.render.table import Cell, Column, Table, number
from svlab.wording import listing

_CLEAR = math.log(20)
"""A log Bayes factor that takes even odds to a probability of about 95%."""


def bayes_factor_table(found: BayesFactors) -> Table:
    rows = []
    for sort in found.tables:
        for place, (label, row) in enumerate(sort.iterrows()):
            evidence = Cell(
                row["log_marginal_likelihood"], row["log_marginal_likelihood_se"], strong=not place
            )
            gain = Cell(row["log_bayes_factor"], row["log_bayes_factor_se"]) if place else ""
            rows.append([row["density_of"], label, evidence, gain, row["probability"]])
    columns = [Column("Density of"), Column("Model"), Column("Log marginal likelihood", "", ",.2f", "se")]
    columns += [Column("Log Bayes factor", "", ",.2f", "se"), Column("Probability", format=".3f")]
    caption = (
        "The marginal likelihood is the density of the data under a model and its prior; higher is better. "
        "Bayes factors are over the best model, with Monte Carlo errors in brackets. Probabilities start "
        "from equal ones."
    )
    table = Table("", "Bayes factors", columns, rows, " ".join([caption, *found.notes]), keys=2)
    return table.without_lone_key()


def bayes_factor_findings(found: BayesFactors, on: str) -> Iterator[Finding]:
    for sort in found.tables:
        if len(sort) > 1:
            share = sort["probability"].iloc[0]
            gains = sort["log_bayes_factor"].iloc[1:]
            detail = f"Its probability is {'over 0.999' if share > 0.9995 else number(share, '.3f')}."
            close = list(gains.index[gains > -_CLEAR])
            if close:
                detail += f" Its Bayes factor over {listing(close)} is below 20."
            yield Finding(f"On {on}, {sort.index[0]} is the most probable of {len(sort)} models.", detail)
