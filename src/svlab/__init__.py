"""Fast, exact Bayesian stochastic volatility.

    y = svlab.read_returns("prices.csv")
    fit = svlab.fit(y)
    fit.summary(), fit.volatility(), fit.forecast(10)

Each name is imported when it is first used, so importing the package takes no time.
"""

import pkgutil
from typing import TYPE_CHECKING

from svlab.errors import InputError, SvlabWarning

if TYPE_CHECKING:
    from svlab import distributions
    from svlab.data.datasets import load_dataset
    from svlab.data.reader.reading import read_returns
    from svlab.fitting.api import compare, fit
    from svlab.fitting.likelihood import log_likelihood
    from svlab.fitting.result import Fit
    from svlab.fitting.simulation import simulate
    from svlab.fitting.volatility_step import VolatilityStep
    from svlab.models.user.custom_model import custom_model
    from svlab.models.user.latent_model import latent_model
    from svlab.models.user.state_space_model import state_space_model
    from svlab.report.access import Report, load_report
    from svlab.samplers.base import Sampler
    from svlab.samplers.outside import OutsideSampler
    from svlab.settings import Settings
    from svlab.study.loading import load

    __version__: str

__all__ = [
    "Fit",
    "InputError",
    "OutsideSampler",
    "Report",
    "Sampler",
    "Settings",
    "SvlabWarning",
    "VolatilityStep",
    "compare",
    "custom_model",
    "distributions",
    "fit",
    "latent_model",
    "load",
    "load_dataset",
    "load_report",
    "log_likelihood",
    "read_returns",
    "simulate",
    "state_space_model",
]

_HOMES = {
    "Fit": "fitting.result",
    "OutsideSampler": "samplers.outside",
    "Report": "report.access",
    "Sampler": "samplers.base",
    "Settings": "settings",
    "VolatilityStep": "fitting.volatility_step",
    "compare": "fitting.api",
    "custom_model": "models.user.custom_model",
    "fit": "fitting.api",
    "latent_model": "models.user.latent_model",
    "load": "study.loading",
    "load_dataset": "data.datasets",
    "load_report": "report.access",
    "log_likelihood": "fitting.likelihood",
    "read_returns": "data.reader.reading",
    "simulate": "fitting.simulation",
    "state_space_model": "models.user.state_space_model",
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any name.

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return pkgutil.resolve_name("importlib.metadata:version")("svlab")
        if name == "distributions":
            return pkgutil.resolve_name("svlab.distributions:")
        if name not in _HOMES:
            raise AttributeError(f"module 'svlab' has no attribute {name!r}")
        return pkgutil.resolve_name(f"svlab.{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
