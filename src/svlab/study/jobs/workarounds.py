"""Work around the faults of Snakemake and its Slurm plugin that no option avoids.

Each function does nothing if the code that it patches is no longer there.
"""

import sys
import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

_UNDER_WAY = {
    *("PENDING", "CONFIGURING", "RUNNING", "COMPLETING", "SUSPENDED", "STOPPED", "RESIZING", "SIGNALING"),
    *("STAGE_OUT", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD"),
}
_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY", "NODE_FAIL", "BOOT_FAIL"),
    "ERROR",
}
_CLEAR = _UNDER_WAY | _ENDED
_SQUEUE = "squeue --noheader --states=all --format=%i|%T --jobs="
_UNCLEAR_SECONDS = 1800


def add_handlers(workflow: Any, handlers: dict[str, Callable[[], None]], close: Callable[[], object]) -> None:
    """Call `handlers` after the Snakefile's own `onstart`, `onsuccess` and `onerror`, and `close` at the end.

    Snakemake ignores the handlers of a module, and a Snakefile may set its own after it has used a module. So
    these are added only when the workflow is executed.
    """
    execute = workflow.execute

    def add(name: str, handler: Callable[[], None]) -> None:
        own = getattr(workflow, f"_{name}", lambda log: None)

        def both(log: Any) -> None:
            own(log)
            handler()

        setattr(workflow, f"_{name}", both)

    def execute_with_handlers(*arguments: Any, **options: Any) -> Any:
        for name, handler in handlers.items():
            add(name, handler)
        try:
            return execute(*arguments, **options)
        finally:
            close()

    workflow.execute = execute_with_handlers


def launch_jobs_with(workflow: Any, module: str) -> None:
    """Start the Snakemake around each of this workflow's jobs as `python -m MODULE`, with its arguments."""
    workflow.svlab_launcher = module


def import_nothing_from_the_working_folder() -> None:
    """Start the Snakemake around each job with `python -P`, or a `signal.py` among the results would be run.

    The variable PYTHONSAFEPATH would do the same, but would also reach every program that a job calls.
    """
    from snakemake_interface_executor_plugins.executors.real import RealExecutor

    executor: Any = RealExecutor
    command_of = executor.format_job_exec

    def format_safe_job_exec(self: Any, job: Any) -> str:
        command = command_of(self, job).replace(" -m snakemake ", " -P -m snakemake ")
        module = getattr(self.workflow, "svlab_launcher", "snakemake")
        return command.replace(" -m snakemake --snakefile", f" -m {module} --snakefile")

    if command_of.__name__ != format_safe_job_exec.__name__:
        executor.format_job_exec = format_safe_job_exec


def drop_idle_rate_limit(scheduler: Any, slots: int) -> None:
    """Remove a limit on jobs a second that cannot be reached, since no job is shorter than a second.

    Under any limit Snakemake adds a repeating timer for each finished job. A few hundred fill a core, and the
    last delays the exit.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit and limit.timespan <= 1 and limit.max_jobs >= slots:
        scheduler.job_rate_limiter = None


class _SlurmStates:
    """A replacement for the plugin's query, which gives each job a state that the plugin knows."""

    def __init__(self, query: Any) -> None:
        self._query = query
        self.jobs: list[str] = []
        self._unclear_since: dict[str, float] = {}

    async def __call__(self, command: str, logger: Any) -> tuple[dict[str, str], float]:
        answer, seconds = await self._query(command, logger)
        states = {job: state.partition(" by ")[0] for job, state in (answer or {}).items()}
        unclear = [job for job in self.jobs if states.get(job) not in _CLEAR]
        if unclear:
            # Accounting lags. Only the controller knows whether a preempted job is back in the queue.
            states |= (await self._query(_SQUEUE + ",".join(unclear), logger))[0] or {}
        now = time.monotonic()
        self._unclear_since = {
            job: self._unclear_since.get(job, now) for job in unclear if states.get(job) not in _CLEAR
        }
        for job, since in self._unclear_since.items():
            state = states.pop(job, "none")
            if state == "PREEMPTED":
                logger.warning(f"Slurm job {job} was preempted, and not requeued.")
                states[job] = "FAILED"
            elif now - since > _UNCLEAR_SECONDS:
                minutes = _UNCLEAR_SECONDS // 60
                logger.warning(f"Slurm job {job} has had an unknown state ({state}) for {minutes} minutes.")
                states[job] = "FAILED"
        return states, seconds or 0.0


def notice_lost_slurm_jobs() -> None:
    """Patch version 2.8 of the Slurm plugin, which would wait for ever for some jobs.

    It would wait for a job that is "CANCELLED by 1000", preempted and not requeued, or no longer known to
    Slurm, and for all jobs after one round of queries that got no answer.
    """
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    query = getattr(plugin, "query_job_status", None)
    if not query or isinstance(query, _SlurmStates):
        return
    states = _SlurmStates(query)
    check = plugin.Executor.check_active_jobs

    def check_active_jobs(executor: Any, active_jobs: Sequence[Any]) -> AsyncIterator[Any]:
        states.jobs = [job.external_jobid for job in active_jobs]
        return check(executor, active_jobs)

    plugin.query_job_status = states
    plugin.Executor.check_active_jobs = check_active_jobs


def keep_slurm_logs_in(folder: str) -> None:
    """Have Slurm write its logs to a folder that the nodes have, or it would start no job.

    The plugin wants subfolders of its own, which it makes on the workflow's machine alone.
    """
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    command_of = getattr(plugin, "get_submit_command", None)
    if not command_of:
        return

    def get_submit_command(job: Any, parameters: dict[str, Any], **options: Any) -> str:
        return command_of(job, parameters | {"slurm_logfile": f"{folder}/%j.log"}, **options)

    plugin.get_submit_command = get_submit_command
