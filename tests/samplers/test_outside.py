"""Samplers that run whole chains."""

import _thread
import os
import sys
import threading

import numpy as np
import pytest
from support.executors import alive
from support.studies import Lab, wait_for

import svlab
from svlab.errors import InputError
from svlab.mcmc.clock import sampling_clock
from svlab.study.jobs.execution import execute

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
Y = np.random.default_rng(0).standard_normal(40)
BURN = "import time\nwhile time.process_time() < 0.3: pass"
STICKY = """
import numpy as np
import svlab


class Sticky(svlab.OutsideSampler):
    name, models = "sticky", ("sv",)

    def run(self, draws, burnin, seed):
        values = np.random.default_rng(seed).uniform(0.2, 0.9, (draws, 3)).repeat(10, axis=0)[:draws]
        return dict(zip(self.model.free, values.T)) | {"seconds": draws}
"""


def outside(change=lambda sampler, result: result):
    class Made(svlab.OutsideSampler):
        name, models = "made", ("sv",)

        def run(self, draws, burnin, seed):
            rng = np.random.default_rng(seed)
            result = {name: rng.uniform(0.2, 0.9, draws) for name in self.model.free}
            return change(self, result | {"h": rng.normal(np.arange(40) / 10, 0.1, (draws, 40))})

    return Made


def fit(sampler, **settings):
    return svlab.fit(Y, sampler=sampler, **{"draws": 400, "chains": 2} | settings)


def test_whole_chains_make_a_fit_with_paths_and_forecasts():
    made = fit(outside(), prior={"sigma2": 0.04}, path_draws=5)
    assert made.path_draws("h").shape == (10, 40)
    assert made.draws.equals(fit(outside(), prior={"sigma2": 0.04}, cores=1).draws)
    assert made.draws.groupby("chain")["phi"].first().nunique() == 2
    assert made.draws["sigma"].unique().tolist() == [0.2]
    assert made.path("h")["mean"].to_numpy() == pytest.approx(np.arange(40) / 10, abs=0.03)
    ahead = (made.draws["mu"] + made.draws["phi"] * (3.9 - made.draws["mu"])).mean()
    assert 2 * np.log(made.futures().draws("volatility")).mean(axis=None) == pytest.approx(ahead, abs=0.03)


@pytest.mark.parametrize("wrong", [{"mu": np.linspace(0, 1, 400)}, {"sigma": 0.04}, {"sigma2": np.nan}])
def test_another_value_of_a_fixed_parameter_is_refused(wrong):
    prior = {"mu": 0, "sigma2": 0.04}
    right = {"mu": np.zeros(400), "sigma": np.float32(0.2), "sigma2": 0.04}
    assert fit(outside(lambda _, result: result | right), prior=prior).draws["mu"].eq(0).all()
    with pytest.raises(InputError, match=f"made returned {next(iter(wrong))} = .* the prior fixes it at"):
        fit(outside(lambda _, result: result | right | wrong), prior=prior)


def test_thinned_paths_give_a_volatility_and_no_forecast(tmp_path):
    made = fit(outside(lambda _, result: result | {"h": result["h"][::2]}))
    assert made.path("h")["sd"].mean() == pytest.approx(0.1, rel=0.05)
    with pytest.raises(InputError, match="did not record h_last"):
        made.forecast()
    assert "No forecast was made" in made.report(tmp_path).read_text()


def test_a_program_is_charged_its_cpu_time_unless_it_gives_its_own():
    def burn(sampler, result):
        sampler.call([sys.executable, "-c", BURN])
        return result

    assert fit(outside(burn)).info["seconds"] > 2 * 0.27
    assert fit(outside(lambda _, result: result | {"seconds": 7})).info["seconds"] == 14
    assert fit(outside(lambda _, result: result | {"seconds": 0})).info["seconds"] > 0
    began = sampling_clock()
    os.spawnv(os.P_WAIT, sys.executable, [sys.executable, "-c", BURN])
    assert sampling_clock() - began > 0.27


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _, result: {"mu": result["mu"]}, "no draws of phi"),
        (lambda _, result: result | {"phi": result["phi"][1:]}, r"phi with shape \(399,\)"),
        (lambda _, result: result | {"h": result["h"].T}, "a row of 40 dates"),
        (lambda _, result: result | {"mu": result["mu"] * np.nan}, "mu is not finite"),
        (lambda _, result: result | {"h": result["h"] * np.nan}, "h that are not finite"),
        (lambda _, result: result | {"seconds": -1}, "-1 as its CPU seconds"),
        (lambda _, result: result | {"seconds": np.nan}, "nan as its CPU seconds"),
        (lambda _, result: None, "must return a dictionary"),
        (lambda self, _: self.call([sys.executable, "-c", "exit('no licence')"]), "status 1: no licence"),
    ],
)
def test_a_wrong_result_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit(outside(change))


def test_an_interrupt_ends_the_program(tmp_path):
    file = tmp_path / "pid"
    code = f"import os, time; print(os.getpid(), file=open({str(file)!r}, 'w'), flush=True); time.sleep(3600)"
    threading.Thread(
        target=lambda: wait_for(lambda: file.exists() and file.read_text()) and _thread.interrupt_main()
    ).start()
    with pytest.raises(KeyboardInterrupt):
        fit(outside(lambda self, _: self.call([sys.executable, "-c", code])), chains=1)
    wait_for(lambda: not alive(int(file.read_text())), seconds=30)


def test_a_program_that_starts_after_the_interrupt_is_ended_too():
    def late(sampler, _):
        sampler.stop()
        sampler.call([sys.executable, "-c", "import time; time.sleep(3600)"])

    with pytest.raises(InputError, match="ended with status -9"):
        fit(outside(late))


def sticky(folder, **target):
    lab = Lab(folder, samplers="sticky.py", draws={"min": 100} | target, chains=2)
    (folder / "sticky.py").write_text(STICKY)
    return lab


def test_a_target_doubles_a_whole_chain_until_it_is_met_and_charges_the_last_length(tmp_path):
    lab = sticky(tmp_path / "free", ess=150, max=100_000)
    row = lab.run().runs.iloc[0]
    assert row["draws"] in (800, 1600, 3200) and not row["capped"]
    assert row["seconds"] == 2 * row["draws"]
    assert lab.summarise().summary["ess"].min() >= 150
    half = sticky(tmp_path / "capped", ess=150, max=int(row["draws"]) // 2)
    assert half.run().runs[["draws", "capped"]].to_numpy().tolist() == [[row["draws"] // 2, True]]
    (longer,), (shorter,) = lab.chains().values(), half.chains().values()
    assert np.array_equal(np.reshape(longer["phi"], (2, 2, -1))[:, 0].ravel(), shorter["phi"])


def test_an_interrupted_or_raised_target_gives_a_whole_chain_the_draws_of_a_fresh_run(tmp_path):
    lab, fresh = sticky(tmp_path / "a", ess=20, max=100_000), sticky(tmp_path / "b", ess=150, max=100_000)
    lab.run()
    lab.edit(draws=fresh.settings["draws"])
    (run,), shares = lab.plan().missing, []

    def interrupt(share, save):
        shares.append(share)
        if len(set(shares)) == 5:
            save()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        execute(run, lab.store, interrupt)
    assert shares == sorted(shares) and 0 < shares[-1] < 1
    assert lab.run().table(run.id).equals(fresh.run().table(run.id))
