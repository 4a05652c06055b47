"""A whole backtest in one process."""

import pandas as pd

from svlab.backtests.refits import LEVELS, plan_refits, run_refit


def backtest(model, estimate, data, dates, *, refit_every=1, window=None, levels=LEVELS, seed=0):
    refits = plan_refits(len(data), dates, refit_every, window)
    return pd.concat([run_refit(model, estimate, data, refit, levels, seed) for refit in refits])
