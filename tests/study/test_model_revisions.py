"""Fits and studies of a model's earlier revision open whole, say so, and are not built on."""

import numpy as np
import pytest
from support.studies import Lab

import svlab
from svlab.errors import SvlabWarning
from svlab.models.formula.error_laws import standardised_return
from svlab.models.univariate.skew import SkewLeverageSV
from svlab.study import cases
from svlab.study.results import Results

MODEL = "sv-skew-t-leverage"
EARLIER = f"an earlier version of {MODEL}"
pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")


def forget_models():
    cases._model.cache_clear()
    cases._simulate_once.cache_clear()


@pytest.fixture
def first_revision(monkeypatch):
    """Put the first revision in the model's place, until the returned function is called."""

    def restore():
        monkeypatch.undo()
        forget_models()

    monkeypatch.setattr(SkewLeverageSV, "revision", 1)
    monkeypatch.setattr(SkewLeverageSV, "leverage_error", lambda _: standardised_return())
    forget_models()
    yield restore
    restore()


def warns_of_revision(warnings):
    return any(EARLIER in text for text in warnings)


def test_a_saved_fit_warns_gives_a_sane_risk_and_is_sampled_again(tmp_path, first_revision):
    y = svlab.simulate(400, MODEL, seed=1, rho=-0.8, sigma=0.3, nu=6)["y"]
    y.iloc[-1] = move = -50 * y.std()
    old = svlab.fit(y, MODEL, draws=300, chains=1)
    assert old.risk(0.01)["value_at_risk"].item() > -1.5 * move
    old.save(tmp_path / "old")
    first_revision()

    svlab.load(tmp_path / "old").save(tmp_path / "copy")
    loaded = svlab.load(tmp_path / "copy")
    assert loaded.draws.equals(old.draws)
    assert warns_of_revision(loaded.warnings)
    assert loaded.risk(0.01)["value_at_risk"].item() < -move

    with pytest.warns(SvlabWarning) as caught:
        updated = loaded.update(0.1)
    assert "has been corrected" in str(caught[0].message)
    updated.save(tmp_path / "new")
    assert not warns_of_revision(svlab.load(tmp_path / "new").warnings)


def test_a_study_keeps_its_simulated_series_and_runs_again_under_new_ids(tmp_path, first_revision):
    data = [{"simulate": {"model": MODEL, "length": 60, "mu": 0, "phi": 0.9, "sigma": 0.3}}]
    data[0]["simulate"] |= {"rho": -0.6, "nu": 5, "skew": -0.2}
    lab = Lab(tmp_path, data=data, models=[MODEL], samplers=["transport"])
    old_id = lab.run().runs["run"].item()
    series = svlab.load(lab.store.folder, old_id).y
    first_revision()

    loaded = svlab.load(lab.store.folder, old_id)
    np.testing.assert_array_equal(loaded.y, series)
    assert warns_of_revision(loaded.warnings)
    assert warns_of_revision(Results(lab.store.folder).warnings)

    results = lab.run()
    assert results.runs["run"].item() != old_id
    assert not warns_of_revision(results.warnings)
