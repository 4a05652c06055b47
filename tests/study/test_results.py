import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support.studies import Lab

from svlab.mcmc.diagnostics import COLUMNS, summarise


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = Lab(
        tmp_path_factory.mktemp("lab"),
        data=[
            {"simulate": {"length": 100, "phi": 0.8, "sigma": 0.5}},
            {"dataset": "sp500", "from": "2011-06", "label": "=S&P"},
        ],
        samplers=["auto", "toy.py"],
        chains=2,
        draws=500,
        burnin=300,
        verdict={"draws": 1000, "burnin": 300},
    )
    lab.run()
    return lab


def test_the_summary_is_tidy_and_holds_the_verdicts(lab):
    table = pd.read_csv(lab.store.summary)
    assert {"data", "model", "particles", "seed", *COLUMNS, "seconds", "ess_per_second"} <= set(table)
    assert table["parameter"].tolist() == ["mu", "phi", "sigma"] * 4
    assert set(zip(table["sampler"], table["verdict"], strict=True)) == {
        ("transport", "agrees"),
        ("toy", "disagrees"),
    }
    assert set(table["data"]) == {"simulated", "'=S&P"}
    assert table["truth"].tolist()[:3] == [0, 0.8, 0.5]
    np.testing.assert_allclose(table["ess_per_second"], table["ess"] / table["seconds"])


def test_a_chain_is_read_without_svlab_and_gives_its_row(lab):
    row = pd.read_csv(lab.store.summary).iloc[1]
    file = lab.store.folder / f"chains/{row['run']}.parquet"
    draws, described = pd.read_parquet(file), json.loads(pq.read_metadata(file).metadata[b"svlab"])
    assert summarise(draws.pivot(index="chain", columns="draw", values="phi").to_numpy()) == pytest.approx(
        row[list(COLUMNS)].to_dict()
    )
    assert (described["format"], described["spec"]["seed"]) == (1, 1)
    assert described["spec"]["model"]["prior"]["phi"] == "beta(5, 1.5)"
    assert {"numba", "svlab"} <= described["versions"].keys()


def test_results_give_data_paths_truth_and_provenance(lab):
    results = lab.summarise()
    simulated, real = results.runs.query("sampler == 'transport'")["run"]
    assert results.posterior(real).truth is None
    assert str(results.sample(real).y.index[0].date()) == "2011-06-01"
    assert results.posterior(real).path("volatility").index.equals(results.sample(real).y.index)
    recorded = results.posterior(simulated).all_columns["h_last"][
        :, 1::2
    ]  # Paths are recorded after every second draw.
    assert results.posterior(simulated).path("h")["mean"].iloc[-1] == pytest.approx(recorded.mean(), rel=1e-5)
    fitted = hashlib.sha256(results.posterior(simulated).truth.data.y.tobytes()).hexdigest()
    assert fitted == results.metadata(simulated)["data_sha256"]
    assert results.posterior(real).all_columns["sigma2"].shape == (2, 500)
    assert len({each["sha256"] for each in results.provenance["data"]} - {""}) == 2
    assert results.provenance["hardware"]
    assert results.provenance["seeds"] == [1]


def test_a_derived_parameter_is_added_without_sampling(lab, tmp_path):
    shutil.copytree(lab.file.parent, tmp_path / "copy")
    copy = Lab(tmp_path / "copy", **lab.settings, derived=["sigma2"])
    assert not copy.plan().missing
    results = copy.summarise()
    row = results.summary.query("parameter == 'sigma2'").iloc[0]
    assert row["derived"]
    assert row["mean"] == pytest.approx((results.posterior(row["run"]).all_columns["sigma"] ** 2).mean())


def test_widening_the_grid_runs_only_the_new_points(tmp_path):
    lab = Lab(tmp_path, seeds=2)
    lab.run()
    before = lab.stamps()
    lab.edit(seeds=3, samplers=[{"file": "toy.py", "level": [0, 1], "label": "renamed"}])
    assert len(lab.plan().missing) == 4
    assert len(lab.run().runs) == 6
    assert before.items() < lab.stamps().items()


def test_draws_do_not_depend_on_the_batches(tmp_path):
    one, many = (Lab(tmp_path / name, seeds=5, samplers=["auto"]) for name in ("one", "many"))
    one.run()
    many.run(slots=5, job_seconds=1e-3)
    assert (len(one.jobs), len(many.jobs)) == (1, 5)
    assert one.chains() == many.chains()


@pytest.mark.parametrize(
    "settings",
    [{"draws": 1, "burnin": 0}, {"models": {"name": "sv", "prior": {"mu": 0, "phi": 0.9, "sigma": 0.3}}}],
)
def test_a_single_draw_or_no_free_parameter_is_summarised(tmp_path, settings):
    lab = Lab(
        tmp_path, samplers=["auto"], verdict={"draws": 200, "burnin": 200}, derived=["sigma2"], **settings
    )
    summary = lab.run().summary
    assert summary["mean"].notna().all()
    assert set(summary["verdict"]) <= {"", "too short"}
