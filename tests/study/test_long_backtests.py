"""Planning a backtest with very many refits."""

import pytest
from support.studies import Lab

from svlab.errors import InputError
from svlab.study import backtest


def study(folder, dates):
    data = [{"simulate": {"length": dates + 500, "mu": 0, "phi": 0.9, "sigma": 0.3}}]
    return Lab(folder, data=data, samplers=["auto"], task={"name": "backtest", "dates": dates})


def test_each_refit_is_planned_once(tmp_path, monkeypatch):
    planned, plan_refits = [], backtest.plan_refits

    def counting(*arguments):
        refits = plan_refits(*arguments)
        planned.extend(refits)
        return refits

    monkeypatch.setattr(backtest, "plan_refits", counting)
    assert len(study(tmp_path, 1013).plan().runs) == 41
    assert len(planned) == 1013


def test_too_many_refits_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(backtest, "MAX_REFITS", 700)
    with pytest.raises(InputError, match="701 refits, and the limit is 700"):
        study(tmp_path, 701).plan()
