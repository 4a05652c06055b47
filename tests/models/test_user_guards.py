"""A user's model starts its chains apart, computes what its functions do, and reaches other processes."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from support import densities
from support.densities import normal

import svlab
from svlab import InputError, latent_model
from svlab.models.data import Data
from svlab.models.user.latent_model import UserModel
from svlab.models.user.starting import starting_chain

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")
SHORT = {"draws": 200, "burnin": 200}
SQUARE = latent_model("square", lambda y, h: normal(y, h**2, 0.25), draw=lambda rng, h: rng.normal(h**2, 0.5))


def squares(level):
    return svlab.simulate(200, SQUARE, mu=level, phi=0.8, sigma=0.1)["y"]


def starts(model, y, count=4):
    prepared = model.prepare(Data.of(y))
    found = []
    for chain in range(count):
        with starting_chain(chain):
            found.append(model.guess(prepared, np.random.default_rng(chain)))
    return found


@pytest.mark.parametrize("level", [-2, 2])
def test_chains_find_the_mode_that_the_prior_chooses(level):
    fit = svlab.fit(squares(2), SQUARE, prior={"mu": f"normal({level}, 0.5)"}, **SHORT)
    assert fit.path("h")["mean"].mean() == pytest.approx(level, abs=0.1)
    assert fit.summary().loc["mu", "rhat"] < 1.1


@pytest.mark.parametrize("prior", [{"mu": -2}, {"mu": "uniform(-9, -3)"}, {"alpha": "normal(-0.2, 0.02)"}])
def test_every_form_of_prior_chooses_the_mode(prior):
    assert all(start["mu"] < -1.5 for start in starts(SQUARE(prior), squares(2)))


@pytest.mark.parametrize("level", [1, 2, 5.5])
def test_rhat_sees_modes_that_the_prior_leaves_open(level):
    fit = svlab.fit(squares(level), SQUARE, chains=2, **SHORT)
    assert fit.summary().loc["mu", "rhat"] > 1.3


def test_rhat_sees_the_modes_of_a_parameter():
    def log_density(y, h, root):
        return normal(y, root**2, np.exp(h))

    model = latent_model("root", log_density, {"root": "normal(0, 3)"})
    fit = svlab.fit(4 + svlab.simulate(200)["y"], model, chains=2, **SHORT)
    assert fit.summary().loc["root", "rhat"] > 1.3


def test_no_chain_starts_in_a_mode_that_the_data_rule_out():
    model = latent_model("lopsided", lambda y, h: normal(y, h**2, 0.25) - 2.0 * (h > 0))
    assert all(start["mu"] < 0 for start in starts(model(), squares(2)))


def test_every_parameter_starts_apart():
    found = starts(densities.JUMPS(), svlab.simulate(200)["y"])
    for name in ("mu", "phi", "sigma", "rate", "jump_sd"):
        assert len({start[name] for start in found}) == 4


def with_fallback(y, h):
    try:
        variance = math.exp(h)
    except TypeError:
        variance = 1 + h * h
    return normal(y, 0, variance)


@pytest.mark.parametrize(
    "log_density",
    [
        lambda y, h: normal(y, 0, np.exp(h + ((y < -1) + (abs(y) > 1.5)))),
        lambda y, h: normal(y, 0, np.exp(h + ((y < -100) + (y < -200)))),
        lambda y, h, day: normal(y, day.astype(int) & 1, np.exp(h)),
        lambda y, h, day: normal(y, day.astype(int) | 2, np.exp(h)),
        lambda y, h, day: normal(y, ~day.astype(int), np.exp(h)),
        lambda y, h: normal(y, 0, np.exp(h) if isinstance(h, float) else np.exp(2 * h)),
        lambda y, h: normal(y, ((y < 0) + (y < 1)) / len(y), np.exp(h)),
        with_fallback,
    ],
)
def test_a_density_that_compiles_to_another_formula_is_refused(log_density):
    with pytest.raises(InputError, match=r"log_density cannot be compiled: at y=\S+, h=.* with NumPy"):
        latent_model("mine", log_density)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, h: rng.normal(0, np.exp(h / 2)) * (rng.poisson(3) & 1),
        lambda rng, h: rng.normal((h > 0) + (h > 1), np.exp(h / 2)),
    ],
)
def test_a_draw_that_compiles_to_another_formula_is_refused(draw):
    with pytest.raises(InputError, match=r"draw cannot be compiled: at h=.* with NumPy"):
        latent_model("mine", lambda y, h: normal(y, 0, np.exp(h)), draw=draw)


def test_a_mismatch_on_one_date_of_the_data_is_refused():
    def log_density(y, h, day):
        return normal(y, (day > 0) + (np.sqrt(day) == 40), np.exp(h))

    model = latent_model("rare", log_density)
    with pytest.raises(InputError, match="day=1600 it gives"):
        svlab.fit(svlab.simulate(3000)["y"], model, x={"day": np.arange(3000)})


@pytest.mark.parametrize(
    "mean",
    [
        lambda y: (y < -1) + (y > 1),
        lambda y: 1.0 * (y < -1) + (abs(y) > 1.5),
        lambda y: (y > 0) - (y < 0),
        lambda y: ~(y > 0) & (y > -1),
        lambda y: y.astype(int) % 2,
        lambda y: y.astype(np.float32) / 3,
    ],
)
def test_a_right_formula_is_accepted(mean):
    model = latent_model("mine", lambda y, h: normal(y, mean(y), np.exp(h)))
    assert len(model().prepare(Data.of(svlab.simulate(200)["y"]))) == 200


def test_a_model_keeps_the_values_that_its_variables_had():
    shift = 1.0
    model = latent_model("shifted", lambda y, h: normal(y, shift, np.exp(h)))
    shift = 2.0
    assert len(model().prepare(Data.of(svlab.simulate(200)["y"]))) == 200


def test_a_model_is_pickled_as_its_formula():
    assert pickle.loads(pickle.dumps(densities.JUMPS)) is densities.JUMPS
    assert pickle.loads(pickle.dumps(UserModel)) is UserModel
    assert b"draw_jumps" not in pickle.dumps(densities.JUMPS)


@pytest.mark.slow
def test_a_new_process_takes_a_model_and_returns_its_fit():
    y = svlab.simulate(200, densities.POISSON, mu=1)["y"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        theirs = pool.submit(svlab.fit, y, densities.POISSON, **SHORT).result()
    ours = svlab.fit(y, densities.POISSON, **SHORT)
    assert theirs.draws.equals(ours.draws)
    assert theirs.forecast(2).equals(ours.forecast(2))
