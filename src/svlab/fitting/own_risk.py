"""A second opinion on a portfolio's risk: that of `auto`, fitted to the portfolio's own past returns.

A model of several series must get every correlation right. The portfolio's own return has them all in it,
and a model of that one series can add heavy tails, skew and leverage. So the two can check each other.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from svlab.errors import InputError, collected_warnings
from svlab.fitting.plan import make_plan
from svlab.fitting.posterior import Posterior
from svlab.fitting.running import run_chains
from svlab.forecasting.book import Book
from svlab.forecasting.correction import MAX_DATES
from svlab.forecasting.forecast import MEASURES
from svlab.models.registry import AUTO, model_to_fit
from svlab.render.progress import Progress
from svlab.wording import counted

COLUMNS = tuple(f"own_{measure}_money" for measure in MEASURES)
MAX_GAP = 0.25
"""The model's value at risk may differ from the second opinion by this share of it, without a warning."""
_FEWEST_DATES = 100
_DRAWS, _BURNIN = 2000, 300


def _fit_own_returns(book: Book, seed: int) -> Posterior | None:
    """Fit `auto` to the book's own returns, or return None if they are too few or cannot be fitted."""
    own = book.own_sample
    recent = own.y.loc[own.y.first_valid_index() :].tail(MAX_DATES)
    if recent.count().item() < _FEWEST_DATES:
        return None
    sample = replace(own, y=recent, x=pd.DataFrame(index=recent.index))
    try:
        with collected_warnings():  # The joint fit has already warned of the data.
            plan = make_plan(
                sample,
                model_to_fit(AUTO),
                None,
                "auto",
                {},
                draws=_DRAWS,
                burnin=_BURNIN,
                chains=1,
                seed=seed,
            )
            return run_chains(plan, 1, Progress(False))
    except InputError:
        return None


def with_own_risk(posterior: Posterior, held: Mapping[str, float], risk: pd.DataFrame) -> pd.DataFrame:
    """Return a portfolio's `risk`, by horizon and level, with any second opinion in `COLUMNS`."""
    book = Book.of(posterior.sample, held)
    own = _fit_own_returns(book, posterior.forecast_seed)
    if own is None:
        return risk
    futures = own.futures(int(risk.index.unique("horizon").max()))
    losses = []
    for (horizon, _), row in futures.risk(risk.index.unique("level")).loc[risk.index].iterrows():
        tail = -row["value_at_risk"], -row["expected_shortfall"]
        losses.append(book.proxy.losses(futures.law(horizon), row["adjusted_level"], tail))
    return risk.join(pd.DataFrame(book.gross * np.array(losses), risk.index, list(COLUMNS)))


def own_risk_warnings(posterior: Posterior, risk: pd.DataFrame) -> list[str]:
    """Return a warning if the two values at risk differ much at the most extreme level, at any horizon."""
    if COLUMNS[0] not in risk:
        return []
    level = risk.index.unique("level").min()
    rows = risk.xs(level, level="level")
    gaps = rows["value_at_risk_money"] / rows[COLUMNS[0]] - 1
    wide = gaps[gaps.abs() > MAX_GAP]
    if wide.empty:
        return []
    horizon = wide.index[0]
    remedies = []
    if posterior.model.parts.factors and not posterior.choice:
        remedies.append("--factors auto")
    if not posterior.correct_tails:
        remedies.append("--correct-tails")
    advice = f"Try {' and '.join(remedies)}. " if remedies else ""
    return [
        f"The portfolio's {100 * (1 - level):g}% value at risk over {counted(horizon, 'date')} is "
        f"{rows.at[horizon, 'value_at_risk_money']:,.0f}, which is {abs(wide[horizon]):.0%} "
        f"{'more' if wide[horizon] > 0 else 'less'} than the {rows.at[horizon, COLUMNS[0]]:,.0f} that auto "
        f"finds from the portfolio's own past returns. {advice}To see which of the two has held better, run "
        "svlab compare with the same positions."
    ]
