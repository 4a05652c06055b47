"""Two faults of Snakemake and its Slurm plugin that no option avoids, mended in the workflow's own process.

Each does nothing if the code that it looks for has gone.
"""

import sys
from typing import Any


def drop_idle_rate_limit(scheduler: Any, slots: int) -> None:
    """Remove a limit on jobs a second that cannot be reached, since no job is shorter than a second.

    Under any limit Snakemake adds a repeating timer for each finished job. A few hundred fill a core, and the
    last delays the exit.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit and limit.timespan <= 1 and limit.max_jobs >= slots:
        scheduler.job_rate_limiter = None


def notice_cancelled_slurm_jobs() -> None:
    """Version 2.8 of the plugin would wait for ever for a job that sacct calls "CANCELLED by 1000"."""
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    if not (query := getattr(plugin, "query_job_status", None)):
        return

    async def plain_states(*arguments: Any, **options: Any) -> Any:
        answer = await query(*arguments, **options)
        match answer:
            case [dict(states), *_]:
                states |= {job: "CANCELLED" for job, state in states.items() if "CANCELLED by" in str(state)}
        return answer

    plugin.query_job_status = plain_states
