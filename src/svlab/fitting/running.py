"""Running a fit's chains. Each has its own random stream, so the draws do not depend on the cores."""

from functools import partial

from svlab.fitting.cautions import data_cautions
from svlab.fitting.plan import Plan
from svlab.fitting.posterior import Posterior
from svlab.fitting.workers import Watch, finish, run_jobs
from svlab.mcmc.chain import Chain
from svlab.mcmc.paths import summarise_paths
from svlab.mcmc.runs import pool
from svlab.render.progress import Progress


def sample(plan: Plan, cores: int | None, progress: Progress) -> Posterior:
    """Carry out a plan."""

    def run(number: int, watch: Watch) -> Chain:
        return finish(plan.start(number), watch)

    chains = run_jobs([partial(run, number) for number in range(plan.run.chains)], cores, progress)
    pooled = pool(chains)
    return Posterior(
        y=plan.y,
        x=plan.x,
        model=plan.model,
        run=plan.run,
        columns=pooled.columns,
        paths=summarise_paths([chain.record for chain in chains]),
        seconds=pooled.seconds,
        acceptance=pooled.acceptance,
        cautions=(*plan.cautions, *data_cautions(plan.y, plan.model)),
    )
