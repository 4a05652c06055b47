import numpy as np
import pytest
from scipy import stats

from svlab.mcmc import paths
from svlab.mcmc.paths import QUANTILES, PathRecord, summarise_paths


def recorded(values):
    record = PathRecord(["h"], values.shape[1], len(values))
    for path in values:
        record.add({"h": path})
    return record


def test_the_summary_pools_the_chains():
    values = np.random.default_rng(0).normal(size=(2, 300, 7)) + np.array([0.0, 2.0])[:, None, None]
    summary, pooled = summarise_paths([recorded(chain) for chain in values])["h"], values.reshape(-1, 7)
    np.testing.assert_allclose(summary["mean"], pooled.mean(axis=0))
    np.testing.assert_allclose(summary["sd"], pooled.std(axis=0, ddof=1))
    for name, level in QUANTILES.items():
        np.testing.assert_allclose(summary[name], np.quantile(pooled, level, axis=0), atol=1e-6)


def test_a_long_series_keeps_a_bounded_sample_and_takes_quantiles_from_moments(monkeypatch):
    monkeypatch.setattr(paths, "MAX_PATH_VALUES", 100)
    record = recorded(np.exp(0.3 * np.random.default_rng(0).normal(size=(20_000, 5))))
    assert record.sample.size <= 100
    for name, level in QUANTILES.items():
        np.testing.assert_allclose(
            summarise_paths([record])["h"][name], stats.lognorm(0.3).ppf(level), rtol=0.03
        )


def test_a_path_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="one value for every date"):
        PathRecord(["h"], 5, 10).add({"h": np.zeros(6)})
