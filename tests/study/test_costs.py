"""Costs are measured where svlab cannot know them. The samplers here run on a clock of their own."""

import time
from types import SimpleNamespace

import pytest
from support.commands import svlab_command
from support.studies import Lab

from svlab.mcmc import chain, runner
from svlab.study.jobs import costs, trials
from svlab.study.jobs.costs import FINISHED, GUESS, TRIAL
from svlab.study.jobs.driver import Driver

SAMPLERS = """
import time

import numpy as np

import svlab


class Options(svlab.Settings):
    pace: float = 0.001


class Steady(svlab.Sampler):
    name, models, Options = "steady", ("sv",), Options

    def start(self):
        time.spent += 0.5
        self.theta[:] = 0.5

    def sweep(self):
        time.spent += self.options.pace

    def warm_up(self, sweeps, total):
        time.spent += 3 * self.options.pace * len(sweeps)

    def paths(self):
        return {"h": np.zeros(len(self.data))}


class Whole(svlab.OutsideSampler):
    name, models = "whole", ("sv",)

    def run(self, draws, burnin, seed):
        result = {name: np.full(draws, 0.5) for name in self.model.free}
        return result | {"seconds": 20 + 0.001 * (draws + burnin)}
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "spent", 0.0, raising=False)
    monkeypatch.setattr(trials, "_LONGEST_CHAIN_SECONDS", 1000)
    for module in (chain, runner):
        monkeypatch.setattr(module, "sampling_clock", lambda: time.spent)
    (tmp_path / "mine.py").write_text(SAMPLERS)
    return Lab(tmp_path, samplers={"file": "mine.py", "name": "steady"}, draws=20_000, burnin=2000, chains=2)


def estimates(lab, **packing):
    plan = lab.plan(measure=True, **packing)
    return [run.seconds for run in plan.missing], {
        basis: list(labels) for basis, labels in plan.costs.items()
    }


@pytest.mark.parametrize(("name", "cost"), [("steady", 2 * (0.5 + 6 + 20)), ("whole", 2 * (20 + 22))])
def test_a_trial_tells_the_start_up_from_the_sweeps(lab, name, cost):
    lab.edit(samplers={"file": "mine.py", "name": name})
    assert lab.plan().missing[0].seconds < cost / 50
    assert estimates(lab) == ([pytest.approx(cost, rel=0.02)], {TRIAL: [f"{name} on sv"]})


def test_the_jobs_and_their_time_limits_follow_the_trial_which_is_not_repeated(lab, monkeypatch):
    lab.edit(samplers={"file": "mine.py", "name": "steady", "pace": [0.001, 0.05]}, seeds=2)
    assert lab.plan(job_seconds=1000).jobs == 1
    first, _ = estimates(lab)
    monkeypatch.setattr(costs, "chain_seconds", None)
    assert estimates(lab, job_seconds=1000)[0] == first
    assert first == pytest.approx([53, 53, 2601, 2601], rel=0.02)
    config = {"studies": [str(lab.file)], "results": str(lab.store.folder.parent)}
    driver = Driver(config, SimpleNamespace(is_main_process=False))
    minutes = [driver.sampling_minutes(SimpleNamespace(study="study", job=job), 1) for job in lab.jobs]
    assert sorted(minutes) == pytest.approx([8, 8, 135, 135], abs=3)


def test_finished_runs_overrule_a_trial_and_know_how_long_a_target_takes(lab):
    lab.edit(draws={"ess": 10**6, "min": 100, "max": 6400}, burnin=0, chains=1)
    assert estimates(lab) == (
        [pytest.approx(0.5 + 0.8, rel=0.02)],
        {TRIAL: ["steady on sv (the length of its chains is guessed)"]},
    )
    (seconds,) = lab.run().runs["seconds"]
    lab.edit(seeds=2)
    assert estimates(lab) == ([pytest.approx(seconds, rel=0.02)], {FINISHED: ["steady on sv"]})


def test_a_backtest_is_scaled_by_the_trial(lab):
    data = [{"simulate": {"length": 1000, "mu": 0, "phi": 0.9, "sigma": 0.3}}]
    lab.edit(data=data, task={"name": "backtest", "dates": 3})
    assert estimates(lab)[0] == [pytest.approx(3 * 53, rel=0.1)]


@pytest.mark.parametrize("fault", ["raise", "abort", "slow"])
def test_a_trial_that_fails_leaves_the_guess(tmp_path, monkeypatch, fault):
    if fault == "slow":
        monkeypatch.setenv("TOY_PAUSE", "0.2")
        monkeypatch.setattr(trials, "_PATIENCE_SECONDS", 0.1)
    lab = Lab(tmp_path, samplers={"file": "toy.py", "fault": fault})
    assert estimates(lab) == ([lab.plan().missing[0].seconds], {GUESS: ["toy on sv"]})


def test_the_trial_of_a_sampler_that_mostly_waits_stops_growing(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_PAUSE", "0.02")
    monkeypatch.setattr(trials, "_LONGEST_CHAIN_SECONDS", 0.1)
    monkeypatch.setattr(trials, "_extrapolated", lambda timings, _: timings[-1].sweeps)
    lab = Lab(tmp_path, draws=1_000_000)
    assert trials.chain_seconds(lab.plan().missing[0], lab.store, 1_000_000, 20) == 80


def test_a_dry_run_says_which_costs_are_guesses(lab):
    lab.edit(samplers=[{"file": "mine.py", "name": "steady"}, "transport"])
    options = "--scale=quick", "--slots=1", "--checkpoint-seconds=60", "--dry-run"
    said = svlab_command("step", "plan", lab.file, "--out", lab.store.folder.parent, *options).err
    assert " guessed: transport on sv." in said
    assert "53 s measured in a trial: steady on sv." in said
