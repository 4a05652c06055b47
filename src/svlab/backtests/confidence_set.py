"""Find Hansen, Lunde and Nason's model confidence set: the models that cannot be told from the best."""

import math

import numpy as np
import pandas as pd

MIN_DATES = 30
_REPLICATIONS = 1000


def confidence_set(losses: pd.DataFrame) -> pd.Series:
    """Return a p-value for each column of losses by date. The 90% set holds the models with 0.1 or more.

    Only the dates that all models have are used. A model with no loss at all has no p-value, and one with an
    infinite loss has 0. Models with the same losses share a p-value.
    """
    from arch.bootstrap import MCS

    found = pd.Series(math.nan, losses.columns)
    shared = losses.dropna(axis=1, how="all").dropna()
    if len(shared) < MIN_DATES or shared.shape[1] < 2:
        return found
    finite = shared.columns[np.isfinite(shared).all()]
    found[shared.columns] = 0.0
    if finite.empty:
        return found * math.nan
    distinct, places = np.unique(shared[finite].to_numpy(), axis=1, return_inverse=True)
    p_values = np.ones(1)
    if distinct.shape[1] > 1:
        test = MCS(distinct, 0.1, _REPLICATIONS, math.ceil(len(shared) ** (1 / 3)), seed=0)
        test.compute()
        p_values = test.pvalues["Pvalue"].sort_index().to_numpy()
    found[finite] = p_values[places.ravel()]
    return found
