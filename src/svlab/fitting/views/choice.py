"""The views that say what `auto` chose, and why."""

from typing import Any

from svlab.evidence.candidates import Candidate, Choice
from svlab.render.page import Finding
from svlab.render.table import Cell, Column, Table, number
from svlab.wording import counted

_SORTS = {False: "returns", True: "returns and measure"}


def _percent(probability: float) -> str:
    if probability > 0.995:
        return "over 99%"
    return "under 1%" if probability < 0.005 else f"{probability:.0%}"


def _rival(choice: Choice) -> Candidate | None:
    """Return the best candidate of the other sort, with a second measurement or without."""
    return next((each for each, _ in choice.ranked(not choice.winner.measured)), None)


def _reason_for_factors(choice: Choice) -> str:
    """Return why this number of factors was chosen. The candidates run from one factor upwards."""
    winner = choice.winner
    tried = choice.candidates
    count = tried.index(winner) + 1
    if len(tried) == 1:
        return "Two series allow no more."
    detail = (
        f"Of 1 to {len(tried)} factors, that number has the best BIC in a classical factor analysis of "
        f"{counted(choice.dates, 'date')}. The largest correlation that remains between two series' noises "
        f"is {winner.flaw}."
    )
    if count > 1:
        detail += f" With {counted(count - 1, 'factor')} it would be {tried[count - 2].flaw}."
    if count == len(tried):
        detail += " No more factors were tried."
    return detail


def _factors_table(choice: Choice) -> Table:
    """Return the table of the numbers of factors that were tried."""
    criteria = [-2 * (each.log_marginal_likelihood or 0.0) for each in choice.candidates]
    rows = [
        [Cell(str(count), strong=each.name == choice.model), criterion - min(criteria), each.flaw]
        for count, (each, criterion) in enumerate(zip(choice.candidates, criteria, strict=True), 1)
    ]
    columns = [Column("Factors"), Column("BIC over the best", format=",.0f")]
    columns.append(Column("Largest correlation between noises"))
    caption = (
        "Each row is a classical factor analysis of the returns, divided by their local volatility. The "
        "lowest Bayesian information criterion (BIC) wins. The model takes the noises as uncorrelated, so it "
        "misjudges a hedge of two series whose noises are not."
    )
    return Table("choice", "The numbers of factors that auto tried", columns, rows, caption)


def _reason(choice: Choice) -> str:
    if choice.is_quick:
        return _reason_for_factors(choice)
    (winner, probability), *others = ranked = choice.ranked(choice.winner.measured)
    detail = f"On {counted(choice.dates, 'date')} it is the most probable of {counted(len(ranked), 'model')}"
    detail += f", at {_percent(probability)}"
    detail += f". Next is {others[0][0].name}, at {_percent(others[0][1])}." if others else "."
    rival = _rival(choice)
    if rival:
        gain = number((winner.log_score or 0.0) - (rival.log_score or 0.0), ",.1f")
        if winner.measured:
            detail += f" With {choice.measure} it forecasts the returns better than {rival.name} does without"
        else:
            detail += f" It forecasts the returns better than {rival.name} does with {choice.measure}"
        detail += f", by {gain} in log score."
    if choice.note:
        detail += f" {choice.note}"
    return detail


def choice_finding(choice: Choice, series: str) -> Finding:
    """Return the finding that says what was chosen for the `series`, and why."""
    if choice.is_quick:
        count = choice.candidates.index(choice.winner) + 1
        return Finding(f"--factors auto chose {counted(count, 'factor')}.", _reason(choice))
    return Finding(f"For {series}, auto chose {choice.model}.", _reason(choice))


def choice_record(choice: Choice) -> dict[str, Any]:
    """Return the choice as plain data, with the `reason` in words."""
    return {"reason": _reason(choice), **choice.plain()}


def choice_table(choice: Choice) -> Table:
    """Return the table of the candidates that were tried."""
    if choice.is_quick:
        return _factors_table(choice)
    sorts = (choice.winner.measured, not choice.winner.measured)
    both = bool(_rival(choice))
    rows = []
    for measured in sorts:
        for each, probability in choice.ranked(measured):
            name = Cell(each.name, strong=each.name == choice.model)
            evidence = Cell(each.log_marginal_likelihood, each.standard_error)
            row = [_SORTS[measured], name, evidence, each.prior_odds, probability]
            if both:
                row.append("" if each.log_score is None else each.log_score)
            rows.append(row)
    columns = [Column("Density of"), Column("Model"), Column("Log marginal likelihood", "", ",.1f", "se")]
    columns += [Column("Prior odds"), Column("Probability", format=".3f")]
    caption = (
        "The marginal likelihood is the density of the data under a model and its prior, with its Monte "
        "Carlo error in brackets. Times the prior odds, it gives the probability."
    )
    if both:
        columns.append(Column("Log score", format=",.1f"))
        caption += (
            f" Only densities of the same data compare, and the measure is {choice.measure}. So the best of "
            "each sort meet on the log score of their one-step forecasts of the returns alone."
        )
    caption += "".join(
        f" {each.name} was left out: {each.failure}." for each in choice.candidates if each.failure
    )
    return Table("choice", "The models that auto tried", columns, rows, caption, keys=2).without_lone_key()
