"""Running a fit's chains. Each has its own random stream, so the draws do not depend on the cores."""

from functools import partial

import numpy as np

from svlab.fitting.cautions import data_cautions
from svlab.fitting.plan import Plan
from svlab.fitting.posterior import Posterior
from svlab.fitting.progress import Progress
from svlab.fitting.workers import Watch, finish, run_jobs
from svlab.inference.chain import Chain
from svlab.inference.paths import summarise_paths


def sample(plan: Plan, cores: int | None, progress: Progress) -> Posterior:
    """Carry out a plan."""

    def run(number: int, watch: Watch) -> Chain:
        return finish(plan.start(number), watch)

    chains = run_jobs([partial(run, number) for number in range(plan.run.chains)], cores, progress)
    draws = [chain.draws() for chain in chains]
    rates = [chain.acceptance() for chain in chains]
    return Posterior(
        y=plan.y,
        x=plan.x,
        model=plan.model,
        run=plan.run,
        columns={name: np.stack([each[name] for each in draws]) for name in draws[0]},
        paths=summarise_paths([chain.record for chain in chains]),
        seconds=sum(chain.seconds for chain in chains),
        acceptance={
            move: float(np.mean([each[move] for each in rates if move in each])) for move in rates[0]
        },
        cautions=(*plan.cautions, *data_cautions(plan.y, plan.model)),
    )
