"""What is odd in the data reaches the user, the saved fit and the page."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support.files import DAYS, PRICES, closes, returns_of, walk

import svlab
from svlab.errors import collected_warnings, warn
from svlab.fitting.analysis import ForecastRequest, analyse
from svlab.fitting.views.risk import risk_of_fits

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
SHORT = {"draws": 200, "burnin": 200, "chains": 1}


def test_ratios_from_python_are_warned_of_and_the_saved_fit_remembers(tmp_path):
    with pytest.warns(svlab.SvlabWarning, match="ratios of prices"):
        fit = svlab.fit(pd.Series(PRICES[1:] / PRICES[:-1], DAYS[1:]), **SHORT)
    fit.save(tmp_path / "fit")
    assert any("ratios of prices" in text for text in svlab.load(tmp_path / "fit").warnings)


def test_a_gap_reaches_the_page_and_the_page_knows_the_step(tmp_path):
    times = pd.date_range("2021", periods=1000, freq="h").delete(range(100, 900))
    fit = svlab.fit(pd.Series(returns_of(walk(201)), times), **SHORT)
    page = fit.report(tmp_path / "fit").read_text()
    assert "has a gap in its dates, from 2021-01-05 03:00:00 to 2021-02-07 12:00:00" in page
    assert " an hour, or " in page


@pytest.mark.parametrize("side", [1, -1])
def test_a_large_log_return_stands_beside_the_share_that_it_loses(tmp_path, side):
    closes(walk(sd=0.12), pd.date_range("2020", periods=80, freq="W")).to_csv(tmp_path / "a.csv", index=False)
    fit = svlab.fit(svlab.read_returns(tmp_path / "a.csv"), **SHORT)
    analysis = analyse(fit._posterior, ForecastRequest(position=side * 1000.0))
    table = risk_of_fits([analysis])
    shares = [place for place, column in enumerate(table.columns) if column.title == "value lost"]
    lost = [[row[place].value for place in shares] for row in table.rows]
    assert analysis.risk["expected_shortfall"].max() > 80
    np.testing.assert_allclose(lost, analysis.risk.filter(like="_money") / 1000)


def test_checks_on_threads_keep_their_own_warnings_and_leave_the_filters_alone():
    both_inside, first_left = threading.Barrier(2), threading.Event()
    filters, show = list(warnings.filters), warnings.showwarning

    def check(name):
        if name == "second":
            time.sleep(0.05)  # The blocks then overlap without nesting.
        with collected_warnings() as found:
            both_inside.wait()
            warn([name])
            both_inside.wait()
            if name == "second":
                first_left.wait()
        first_left.set()
        return found

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(check, ["first", "second"])) == [["first"], ["second"]]
    assert (warnings.filters, warnings.showwarning) == (filters, show)
    with pytest.warns(svlab.SvlabWarning, match="afterwards"):
        warn(["afterwards"])
