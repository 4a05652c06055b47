"""Define the executor's options. Snakemake spells `address` as `--dask-address`, or `dask-address:`."""

# ruff: noqa: RUF009

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.settings import ExecutorSettingsBase

_TLS = ("tls_ca_file", "tls_cert", "tls_key")


def _option(metavar: str, help: str, default: Any = None, **metadata: Any) -> Any:
    return field(default=default, metadata={"metavar": metavar, "help": help, "type": str} | metadata)


def _flag(name: str) -> str:
    return f"--dask-{name.replace('_', '-')}"


@dataclass
class ExecutorSettings(ExecutorSettingsBase):
    address: str | None = _option(
        "ADDRESS", "A running scheduler, such as tls://head:8786. By default a local cluster is started."
    )
    scheduler_file: Path | None = _option("FILE", "The file that a running scheduler wrote.", type=Path)
    tls_ca_file: Path | None = _option("FILE", "The certificate that signed the scheduler's.", type=Path)
    tls_cert: Path | None = _option("FILE", "The client's certificate.", type=Path)
    tls_key: Path | None = _option("FILE", "The client's key, unless it is in its certificate.", type=Path)
    jobqueue: str | None = _option(
        "slurm|pbs", "Start workers as batch jobs, through dask-jobqueue.", choices=["slurm", "pbs"]
    )
    jobqueue_options: str | None = _option(
        "YAML", "Arguments of dask-jobqueue's cluster, such as '{queue: short, cores: 8, walltime: 4:00:00}'."
    )
    timeout: float = _option(
        "SECONDS",
        "How long to wait for the scheduler, and for a worker to see the workflow's folders (default: 10).",
        default=10.0,
        type=float,
    )

    def __post_init__(self) -> None:
        given = self._given("address", "scheduler_file", "jobqueue")
        if len(given) > 1:
            raise WorkflowError(f"{' and '.join(given)} name different clusters; give only one")
        tls = self._given(*_TLS)
        if tls and not (self.address or self.scheduler_file):
            raise WorkflowError(f"{tls[0]} needs --dask-address or --dask-scheduler-file")
        if self.jobqueue_options and not self.jobqueue:
            raise WorkflowError("--dask-jobqueue-options needs --dask-jobqueue")
        if not 0 < self.timeout < float("inf"):
            raise WorkflowError(f"--dask-timeout must be a positive number of seconds, not {self.timeout:g}")
        self.cluster_arguments()
        for name in ("scheduler_file", *_TLS):
            path = getattr(self, name)
            if path:
                if name in _TLS and not path.is_file():
                    raise WorkflowError(f"{_flag(name)}: the file {path} does not exist")
                setattr(self, name, path.absolute())  # Snakemake is about to change to its --directory.

    def _given(self, *names: str) -> list[str]:
        return [_flag(name) for name in names if getattr(self, name)]

    def cluster_arguments(self) -> dict[str, Any]:
        """Return `jobqueue_options` as keyword arguments."""
        text = self.jobqueue_options or "{}"
        try:
            options = yaml.safe_load(text)
        except yaml.YAMLError:
            options = None
        if not isinstance(options, dict):
            raise WorkflowError(
                f"--dask-jobqueue-options must look like '{{queue: short, cores: 8}}', not {text!r}"
            )
        if "walltime" in options:  # YAML would read 4:00:00 as 14400, which Slurm takes for minutes.
            options["walltime"] = yaml.load(text, yaml.BaseLoader).get("walltime")
        return {str(key).replace("-", "_"): value for key, value in options.items()}
