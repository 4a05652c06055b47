"""From a plan to its posterior."""

from functools import partial

from svlab.fitting.plan import Plan
from svlab.fitting.posterior import Posterior
from svlab.fitting.workers import run_jobs
from svlab.mcmc.runner import Runner
from svlab.numerics.random import new_stream
from svlab.render.progress import Progress


def sample(plan: Plan, cores: int | None, progress: Progress) -> Posterior:
    """Run the chains side by side."""
    runner = Runner(plan.method, plan.prepared, partial(new_stream, plan.sampling.seed, "chain"))
    run_jobs([partial(runner.run_chain, number) for number in range(plan.method.chains)], cores, progress)
    return Posterior(
        sample=plan.sample,
        model=plan.method.model,
        sampling=plan.sampling,
        columns=runner.columns(),
        paths=runner.paths(),
        seconds=runner.seconds,
        acceptance=runner.acceptance(),
        known_warnings=plan.warnings,
        forecast_seed=plan.sampling.seed,
        path_draws=runner.path_draws(),
    )
