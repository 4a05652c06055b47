"""Reasons to distrust a fit, each with a remedy."""

import math

import numpy as np
import pandas as pd

from svlab.fitting.plan import Sampling
from svlab.models.base import Model
from svlab.wording import counted

HIGHEST_RHAT = 1.01
MIN_EFFECTIVE = 400
"""The thresholds of Vehtari et al. (2021)."""


def data_cautions(y: pd.DataFrame, model: Model) -> list[str]:
    """Series that look like levels, given to a model of returns."""
    found = []
    if model.has_volatility and not model.regressors and not model.lags:
        for name, column in y.items():
            values = column.dropna().to_numpy()
            if len(values) >= 20 and values.min() > 0 and np.diff(values).std() < 0.5 * values.std():
                found.append(
                    f"{name} looks like prices, but {model.name} is a model of returns. "
                    "Fit 100 * np.log(prices).diff(), or read the file with svlab.read_returns."
                )
    return found


def sampling_cautions(free: pd.DataFrame, model: Model, run: Sampling) -> list[str]:
    """An inexact sampler, and the rows of a summary whose chains are stuck, disagree or are too short."""
    found = []
    if not run.exact:
        found.append(
            f"The sampler {run.sampler} does not target the exact posterior. Use auto for results to rely on."
        )
    if free.empty:
        return found
    other = "" if run.sampler == model.default_sampler else f", or use the sampler {model.default_sampler}"
    if run.draws < 20:
        found.append(
            f"{counted(run.draws, 'draw')} cannot describe a posterior. Raise draws to 1,000 or more."
        )
        return found
    if len(stuck := free.index[free["sd"] == 0]):
        found.append(f"The draws of {', '.join(stuck)} never moved. Raise burnin{other}.")
    faults = []
    if (rhat := free["rhat"].max()) > HIGHEST_RHAT:
        faults.append(f"R-hat is {rhat:.3f} for {free['rhat'].idxmax()} (want at most {HIGHEST_RHAT})")
    if (ess := free["ess"].min()) < MIN_EFFECTIVE:
        faults.append(f"the ESS is {ess:.0f} for {free['ess'].idxmin()} (want at least {MIN_EFFECTIVE})")
    if faults:
        needed = run.draws * max(2.0, 2.5 * MIN_EFFECTIVE / ess)
        draws = int(round(needed, 1 - math.floor(math.log10(needed))))
        burnin = f" and burnin to {draws // 5}" if draws // 5 > run.burnin else ""
        found.append(
            f"The chains are too short: {' and '.join(faults)}. Raise draws to {draws}{burnin}{other}."
        )
    return found
