"""A researcher's sampler in a fit. However it is written, forecasts start from its last state."""

import numpy as np
import pytest
from support.commands import svlab_command, write_prices

import svlab
from svlab.errors import InputError
from svlab.mcmc.chain import Chain
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.registry import sampler_class

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
Y = svlab.load_dataset("sp500").loc["2008":"2008-11", "sp500"]
Transport = sampler_class("transport")


class BySweep(svlab.Sampler):
    """Borrows its moves, and like a sampler written from the manual sets the parameters alone."""

    name = "by-sweep"
    models = ("sv", "sv-t-leverage")

    def __init__(self, model, data, stream):
        super().__init__(model, data, stream)
        self.inner = Transport(model, data, stream)
        self.state |= {f"inner {key}": array for key, array in self.inner.state.items()}

    def start(self):
        self.inner.start()
        self.inner.warm_up(range(300), 300)

    def sweep(self):
        self.inner.advance(np.empty((1, self.theta.size)))
        self.theta[:5] = self.inner.theta[:5]

    def paths(self):
        return self.inner.paths()


class ByRows(BySweep):
    name = "by-rows"

    def advance(self, out):
        for row in out:
            self.sweep()
            row[:] = self.theta


@pytest.mark.parametrize("kind", [BySweep, ByRows])
def test_the_last_state_is_recorded_for_any_sampler(kind):
    model = build_model("sv")
    chain = Chain(kind(model, model.prepare(Data.of(Y)), new_stream(1)), 1000, 10)
    chain.run()
    assert chain.draws()["h_last"][-1] == chain.sampler.paths()["h"][-1]
    assert chain.draws()["h_last"].std() > 0.2


@pytest.mark.parametrize(("model", "kind"), [("sv", BySweep), ("sv", ByRows), ("sv-t-leverage", BySweep)])
def test_its_value_at_risk_is_that_of_the_default_sampler(model, kind):
    own, usual = (svlab.fit(Y, model, each, draws=1500, chains=2) for each in (kind, "auto"))
    assert own.info["sampler"] == kind.name
    found, due = (fit.risk(0.01).iloc[0] for fit in (own, usual))
    assert abs(found["value_at_risk"] - due["value_at_risk"]) < 4 * np.hypot(found["mcse"], due["mcse"])


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (type("Nameless", (Transport,), {}), "name of its own"),
        (type("Taken", (Transport,), {"name": "asis"}), "one of svlab's samplers"),
        (int, "subclass of svlab.Sampler"),
    ],
)
def test_a_class_that_cannot_be_stored_by_name_is_refused(sampler, message):
    with pytest.raises(InputError, match=message):
        svlab.fit(Y, sampler=sampler)


def test_draws_that_are_not_finite_are_refused():
    class Broken(BySweep):
        name = "broken"

        def sweep(self):
            self.theta[:] = np.nan

    with pytest.raises(InputError, match="mu is not finite"):
        svlab.fit(Y, sampler=Broken, draws=10, burnin=0, chains=1)


def test_the_command_takes_a_samplers_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_prices(tmp_path, "2018")
    classes = (f"class {name}(sampler_class('transport')):\n    name = '{name}'\n" for name in "ab")
    (tmp_path / "two.py").write_text("from svlab.samplers.registry import sampler_class\n" + "".join(classes))
    command = ("fit", "prices.csv", "--draws", 100, "--chains", 1, "-o", "out", "--sampler")
    assert "choose one, as in two.py:a" in svlab_command(*command, "two.py").err
    assert "cannot read" in svlab_command(*command, "none.py").err
    assert svlab_command(*command, "two.py:b").status == 0
    (tmp_path / "two.py").unlink()
    assert svlab.load("out").info["sampler"] == "b"
