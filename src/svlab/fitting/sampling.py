"""Record how a model is sampled."""

from dataclasses import dataclass
from typing import Any

from svlab.wording import counted


@dataclass(frozen=True)
class ChainSettings:
    """The sampler, options, lengths and seed of a fit, as plain data."""

    sampler: str
    options: dict[str, Any]
    revision: int
    exact: bool
    chains: int
    draws: int
    burnin: int
    seed: int

    def __str__(self) -> str:
        options = ", ".join(f"{name}={value}" for name, value in self.options.items() if name == "particles")
        return (
            f"{self.sampler}{f' ({options})' if options else ''}, {counted(self.chains, 'chain')} of "
            f"{counted(self.draws, 'draw')} after {self.burnin:,} of warm-up, seed {self.seed}"
        )
