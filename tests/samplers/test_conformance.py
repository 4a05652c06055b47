"""What every sampler promises, whatever its model."""

import numpy as np
import pytest

from svlab.errors import InputError
from svlab.mcmc.chain import Chain
from svlab.models.data import Data
from svlab.models.registry import MODELS, build_model, built_in_model
from svlab.numerics.random import new_stream
from svlab.samplers.registry import built_in, sampler_class, samplers_for

FORMULA_MODEL = "sv-realized-skew-t-leverage"
"""The models that come as a formula share their samplers' code, so this one stands for all."""
STATE_SPACE_MODEL = "sv-two-component"
"""The particle samplers share their code among the state-space models too, so only `pgas` meets them all."""
PAIRS = [
    pytest.param(sampler, model, marks=pytest.mark.slow if model == FORMULA_MODEL else ())
    for sampler in built_in()
    if not sampler_class(sampler).whole_chains
    for model in sampler_class(sampler).models
    if model == FORMULA_MODEL or "density" not in built_in_model(model).structure
    if model == STATE_SPACE_MODEL
    or sampler not in ("pg", "pgas-joint", "pgas-adaptive", "pmmh")
    or "state space" not in built_in_model(model).structure
]
DRAWS, BURNIN = 330, 61


def problem(name, missing=()):
    model = build_model(name, series=["a", "b"][: 1 + (built_in_model(name).takes.series == "several")])
    data = model.simulate(model.truth(model.typical), 67, np.random.default_rng(0)).data
    data.y[list(missing)] = np.nan
    return model, model.prepare(Data(data.y, data.x))


def new_chain(sampler, model, data, seed=0, draws=DRAWS, burnin=BURNIN):
    kind = sampler_class(sampler).for_model(model)
    few = {"particles": 20} if "particles" in kind.Options.model_fields else {}
    return Chain(kind(model, data, new_stream(seed), **few), draws, burnin)


def outcome(chain):
    chain.run()
    return chain.draws() | {f"path {key}": array for key, array in chain.record.state.items()}


@pytest.mark.parametrize(("sampler", "name"), PAIRS)
def test_a_chain_moves_and_depends_on_its_stream_alone(sampler, name):
    model, data = problem(name)
    before = data.y.copy()
    chain = new_chain(sampler, model, data)
    first, again, other = map(outcome, [chain, *(new_chain(sampler, model, data, seed) for seed in (0, 1))])
    np.testing.assert_equal(first, again)
    np.testing.assert_equal(data.y, before)
    assert all(np.isfinite(values).all() for values in first.values())
    assert all(0 <= rate <= 1 for rate in chain.acceptance().values())
    for parameter in set(model.parameters) - model.fixed:
        assert np.ptp(first[parameter]) > 0
        assert (first[parameter] != other[parameter]).any()
    assert chain.sampler.cost(model, chain.sampler.options, len(data)) > 0


@pytest.mark.parametrize(("sampler", "name"), PAIRS)
def test_a_checkpoint_resumes_to_the_same_draws(sampler, name):
    model, data = problem(name)
    chain = new_chain(sampler, model, data)
    for stop in (2, 10, 36, BURNIN, BURNIN + 100):
        while chain.done < stop:
            chain.run(seconds=0)
        saved = {key: array.copy() for key, array in chain.state.items()}
        chain = new_chain(sampler, model, data)
        chain.restore(saved)
    np.testing.assert_equal(outcome(chain), outcome(new_chain(sampler, model, data)))


@pytest.mark.parametrize(("sampler", "name"), PAIRS)
def test_one_draw_without_a_warm_up_and_with_gaps(sampler, name):
    model, data = problem(name, missing=(0, 30, 31, 66) if built_in_model(name).takes.missing else ())
    found = outcome(new_chain(sampler, model, data, draws=1, burnin=0))
    assert all(found[name].shape == (1,) and np.isfinite(found[name]).all() for name in model.parameters)


@pytest.mark.parametrize("sampler", built_in())
def test_an_unknown_option_and_an_unsuitable_model_are_refused(sampler):
    kind = sampler_class(sampler)
    assert kind.name == sampler
    with pytest.raises(InputError, match="no_such_option"):
        kind.configure(problem(kind.models[0])[0], {"no_such_option": 1})
    with pytest.raises(InputError, match="does not suit"):
        kind.configure(problem(next(name for name in MODELS if name not in kind.models))[0], {})


def test_a_checkpoint_of_another_run_is_refused():
    model, data = problem("sv")
    with pytest.raises(ValueError, match="another run"):
        new_chain("transport", model, data).restore(new_chain("transport", model, data, draws=50).state)


def test_a_sampler_is_matched_by_what_a_model_is_made_of_and_a_list_of_names_still_holds():
    renamed = type("Renamed", (built_in_model("sv-leverage"),), {"name": "mine"})
    assert built_in_model(renamed) is renamed
    assert samplers_for(renamed) == samplers_for("sv-leverage")
    assert sampler_class("ekf-ffbs").models == ("sv", "sv-leverage")
    assert sampler_class("stochvol").models == ("sv", "sv-t", "sv-leverage", "sv-t-leverage")
    assert sampler_class("numpyro-nuts").models == ("sv", "sv-t", "sv-leverage")
    assert sampler_class("ar-single-site").models == ("ar-outliers",)
    listed = type("Listed", (sampler_class("pgas"),), {"models": ("sv", "mine")})
    assert [listed.suits(built_in_model(each)) for each in ("sv", renamed, "sv-t")] == [True, True, False]
