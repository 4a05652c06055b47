"""Thinned draws of whole paths."""

import numpy as np
import pandas as pd
import pytest

import svlab
from svlab.mcmc.chain import Chain
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.registry import sampler_class

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")

Y = svlab.load_dataset("sp500").iloc[:60, 0]
SHORT = {"chains": 2, "draws": 1000, "burnin": 50}


@pytest.fixture(scope="module")
def fit():
    return svlab.fit(Y, path_draws=7, **SHORT)


@pytest.mark.parametrize("sampler", ["transport", "pgas"])
def test_keeping_paths_changes_nothing_else_and_each_belongs_to_its_draw(sampler):
    plain, kept = (svlab.fit(Y, "sv-t", sampler, path_draws=count, **SHORT) for count in (0, 700))
    assert kept.draws.equals(plain.draws)
    assert kept.volatility().equals(plain.volatility())
    h = kept.path_draws()
    last_states = kept._posterior.table(["h_last"]).set_index(["chain", "draw"])["h_last"]
    assert h.shape == (1400, 60)
    assert h.iloc[:, -1].tolist() == last_states[h.index].tolist()
    assert kept.path_draws("volatility").to_numpy() == pytest.approx(np.exp(h.to_numpy() / 2))


def test_they_are_evenly_spaced_saved_loaded_and_given_to_arviz(fit, tmp_path):
    h = fit.path_draws()
    assert h.loc[1].index.tolist() == [141, 284, 427, 570, 713, 856, 999]
    assert h.columns.equals(Y.index)
    pd.testing.assert_frame_equal(svlab.load(fit.save(tmp_path)).path_draws(), h)
    stored = pd.read_parquet(tmp_path / "path_draws.parquet").set_index(["chain", "draw", "position"])
    assert stored.loc[(1, 284, 5), "h"] == h.loc[1, 284].iloc[5]
    assert fit.to_arviz()["posterior_paths"]["h"].sel(chain=1, draw=284).values.tolist() == list(
        h.loc[1, 284]
    )

    svlab.fit(Y, **SHORT).save(tmp_path)
    assert not (tmp_path / "path_draws.parquet").exists()
    with pytest.raises(svlab.InputError, match="fit again with path_draws"):
        svlab.load(tmp_path).path_draws()


def test_a_checkpoint_holds_them():
    model = build_model("sv")
    first, second = (
        Chain(sampler_class("transport")(model, model.prepare(Data.of(Y)), new_stream(0)), 20, 0, 5)
        for _ in range(2)
    )
    for _ in range(10):
        first.run(0)
    second.restore(first.state)
    assert first.run() and second.run()
    assert first.whole_paths["h"].all()
    assert np.array_equal(first.whole_paths["h"], second.whole_paths["h"])


def test_bad_requests_are_named(fit):
    with pytest.raises(svlab.InputError, match="path_draws must be a whole number from 0 to 1,000"):
        svlab.fit(Y, path_draws=1001, **SHORT)
    with pytest.raises(svlab.InputError, match="path_draws would not fit in memory"):
        svlab.fit(Y, draws=10**6, path_draws=10**6)
    with pytest.raises(svlab.InputError, match="did you mean 'volatility'"):
        fit.path_draws("volatilty")
