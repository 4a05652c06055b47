import pickle

import numpy as np
import pandas as pd
import pytest
from support import arrivals, change_point, levels
from support.commands import svlab_command

import svlab
from svlab.errors import InputError
from svlab.storage.fingerprints import definition_digest

RATE = {"rate": "gamma(2, 1)"}
COUNTS = np.array([3, 0, 4, 2, np.nan, 5])


@pytest.mark.parametrize("sampler", [arrivals.Direct, arrivals.Stepwise])
def test_a_fit_finds_the_exact_posterior_and_opens_again(sampler, tmp_path):
    fit = svlab.fit(COUNTS, arrivals.model, sampler, draws=2000, prior={"rate": "gamma(3, 2)"})
    found = fit.summary().loc["rate"]
    assert found["mean"] == pytest.approx(17 / 7, abs=4 * found["mcse"]) and not fit.warnings
    assert "rate" in fit.report(tmp_path).read_text(encoding="utf-8")
    for again in svlab.load(tmp_path), pickle.loads(pickle.dumps(fit)):
        pd.testing.assert_frame_equal(again.draws, fit.draws)


def test_counts_that_are_all_zero_are_fitted():
    fit = svlab.fit(np.zeros(8), arrivals.model, arrivals.Direct)
    assert fit.summary().loc["rate", "mean"] == pytest.approx(2 / 9, rel=0.05)


@pytest.mark.parametrize("sampler", [levels.Whole, levels.Sweeps])
def test_vectors_matrices_and_paths_get_readable_names(sampler, tmp_path):
    data = svlab.simulate(150, levels.model, centre=[1, -2], slopes=[[0.5, 0], [0, 3]], noise=0.2)
    y, x = data[["north", "south"]], data[["rain", "sun"]]
    fit = svlab.fit(y, levels.model, sampler, x=x, noise=0.2, draws=300, burnin=0, path_draws=3)
    summary = fit.summary()
    assert list(summary.index[[1, 3, 5]]) == ["centre[2]", "slopes[rain,south]", "slopes[sun,south]"]
    assert (abs(summary["mean"] - [1, -2, 0.5, 0, 0, 3]) < 4 * summary["sd"]).all()
    assert np.corrcoef(fit.path("level[2]")["mean"], data["level[2]"])[0, 1] > 0.99
    assert fit.path_draws("level[1]").shape == (12, 150)
    fit.save(tmp_path)
    pd.testing.assert_frame_equal(svlab.load(tmp_path).path("level[1]"), fit.path("level[1]"))


def test_the_simulator_shows_how_many_series_there_are():
    model = svlab.custom_model("three", RATE, lambda rng, length, rate: rng.poisson(rate, (length, 3)))
    assert list(svlab.simulate(5, model)) == ["y1", "y2", "y3"]
    with pytest.raises(InputError, match="three takes 3 series, not 2"):
        model(series=("a", "b"))


def test_a_prior_function_sees_earlier_parameters_and_gives_way_to_a_distribution():
    parameters = {"scale": "gamma(2, 1)", "pair": lambda rng, scale: scale * np.array([1.0, 2.0])}
    model = svlab.custom_model("scaled", parameters, lambda rng, length, pair: rng.normal(pair[0], 1, length))
    rng = np.random.default_rng(0)
    assert model({"scale": 3}).draw_prior(rng) == {"scale": 3, "pair[1]": 3, "pair[2]": 6}
    assert model({"pair": "uniform(7, 8)"}).draw_prior(rng)["pair[2]"] == pytest.approx(7.5, abs=0.5)
    with pytest.raises(InputError, match="for all of it or none"):
        model({"pair[1]": 0})


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda rng, length, rat: 0, r"unknown argument of the simulator of m 'rat' \(did you mean 'rate'"),
        (
            lambda rng, length, rate: np.ones(length + 1),
            r"shape \(11,\); it needs a row for each of 10 dates",
        ),
        (lambda rng, length, rate: None, "must be real numbers"),
        (lambda rng, length, rate: np.full(length, np.nan), "y from the simulator of m is nan at position 0"),
        (lambda rng, length, rate: {"Y": np.ones(length)}, "a dictionary without y; its keys are Y"),
        (lambda rng, length, rate: {"y": np.ones(length), "z": [1, 2]}, r"the path z .* has shape \(2,\)"),
        (lambda rng, length, rate: 1 / 0, r"test_custom_model.py, line \d+: ZeroDivisionError"),
    ],
)
def test_a_mistake_in_the_simulator_gets_a_short_message(simulate, message):
    with pytest.raises(InputError, match=message):
        svlab.simulate(10, svlab.custom_model("m", RATE, simulate))


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"rtae": np.ones(30)}, r"unknown parameter from faulty: 'rtae' \(did you mean 'rate'"),
        ({}, "faulty returned no draws of rate"),
        ({"rate": np.ones(29)}, r"rate with shape \(29,\), and not 30 draws"),
        ({"rate": np.full(30, np.nan)}, "rate is not finite at draw 0"),
        ({"rate": np.ones(30), "z": np.ones((30, 5))}, "not that of a path: a row of 6 dates"),
        ({"rate": np.ones(30), "z": np.full((30, 6), np.nan)}, "the path z from faulty is nan"),
        ([1, 2], "must return a dictionary"),
    ],
)
def test_a_mistake_in_an_outside_sampler_gets_a_short_message(result, message):
    class Faulty(svlab.OutsideSampler):
        name, models = "faulty", ("arrivals",)

        def run(self, draws, burnin, seed):
            return result

    with pytest.raises(InputError, match=message):
        svlab.fit(COUNTS, arrivals.model, Faulty, draws=30)


@pytest.mark.parametrize(
    ("members", "prior", "message"),
    [
        ({"sweep": lambda self: self.values.update({"rat": 1})}, {}, "unknown parameter 'rat'"),
        (
            {"sweep": lambda self: self.values.update({"rate": [1, 2]})},
            {},
            r"was given a value of shape \(2,",
        ),
        ({"paths": lambda self: {"z": np.ones(3)}}, {}, r"the path z from faulty has shape \(3,\)"),
        ({"sweep": lambda self: self.values.update({"rate": 1})}, {"rate": 2}, "the sampler moved it"),
    ],
)
def test_a_mistake_in_a_sampler_gets_a_short_message(members, prior, message):
    faulty = type("Faulty", (arrivals.Stepwise,), {"name": "faulty", **members})
    with pytest.raises(InputError, match=message):
        svlab.fit(COUNTS, arrivals.model, faulty, draws=30, prior=prior)


def test_what_the_model_lacks_is_refused_by_name():
    with pytest.raises(InputError, match="svlab has no sampler for arrivals"):
        svlab.fit(COUNTS, arrivals.model)
    fit = svlab.fit(COUNTS, arrivals.model, arrivals.Direct)
    for ask in (
        fit.volatility,
        fit.forecast,
        fit.risk,
        fit.residuals,
        fit.covariance,
        fit.log_marginal_likelihood,
    ):
        with pytest.raises(InputError, match=r"^arrivals (is not|has no)"):
            ask()


SOURCE = """
import numpy as np
SIZE = 3
TABLE = {}
TABLE["a"] = 1

def helper():
    return SIZE

def mine():
    \"\"\"Words.\"\"\"
    return helper() + TABLE["a"]

def other():
    return 7

if __name__ == "__main__":
    print(other())
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("SIZE = 3", "SIZE = 4", True),
        ('"] = 1', '"] = 2', True),
        ("return SIZE", "return -SIZE", True),
        ("def other():", "def other():\n    global SIZE", True),
        ("return 7", "return 8", False),
        ("Words.", "Other words.", False),
        ("SIZE = 3", "SIZE  =  3  # a remark", False),
        ("print(other())", "print(mine())", False),
    ],
)
def test_a_digest_covers_what_a_definition_depends_on(old, new, matters, tmp_path):
    digests = set()
    for source in SOURCE, SOURCE.replace(old, new):
        (tmp_path / "mine.py").write_text(source)
        digests.add(definition_digest(tmp_path / "mine.py", names=["mine"]))
    assert (len(digests) == 2) == matters


@pytest.mark.parametrize("spelling", ["slopes[{},{}]", "slopes.{}.{}"])
def test_a_program_may_number_the_elements_as_r_and_stan_do(spelling):
    class Program(svlab.OutsideSampler):
        name, models = "program", ("levels",)

        def run(self, draws, burnin, seed):
            means = {spelling.format(i, j): 10 * i + j for j in (1, 2) for i in (1, 2)}
            means |= {"centre[1]": 0, "centre[2]": 0}
            noise = np.random.default_rng(seed).normal(0, 0.01, (draws, 6))
            return pd.DataFrame(noise + list(means.values()), columns=list(means))

    data = svlab.simulate(20, levels.model)
    fit = svlab.fit(data[["north", "south"]], levels.model, Program, x=data[["rain", "sun"]], draws=500)
    means = fit.summary()["mean"].round()
    assert (means["slopes[rain,south]"], means["slopes[sun,north]"]) == (12, 21)


def test_the_commands_list_a_model_and_simulate_it_at_a_vector():
    listed = svlab_command("list", levels.__file__)
    assert listed.status == 0 and "spread" in listed.out and "default normal(0, 2)" in listed.out
    assert "by default drawn by a function" in listed.out
    simulated = svlab_command("simulate", "-m", levels.__file__, "-n", 3, "-p", "slopes=[[1, 2], [3, 4]]")
    assert "slopes[rain,south]=2, slopes[sun,north]=3" in simulated.err
    assert "a matrix by rows" in svlab_command("simulate", "-m", levels.__file__, "-p", "centre=[1,").err


def test_elements_that_the_prior_never_varies_are_not_diagnosed():
    model = change_point.model(series=("a", "b", "c"))
    assert model.parts.unidentified == {"L[1,1]", "L[1,2]", "L[2,2]"}
    assert pickle.loads(pickle.dumps(model)).parts.unidentified == model.parts.unidentified
    assert not change_point.model({"L": "normal(0, 1)"}, series=("a", "b", "c")).parts.unidentified
