"""This Snakemake executor runs jobs on dask workers: `snakemake --executor dask`.

Snakemake imports every plugin at each start, so dask itself is imported only when the first job is ready.
"""

from snakemake_interface_executor_plugins.settings import CommonSettings

from snakemake_executor_plugin_dask.executor import Executor
from snakemake_executor_plugin_dask.settings import ExecutorSettings

__all__ = ["Executor", "ExecutorSettings", "common_settings"]

common_settings = CommonSettings(
    non_local_exec=True,
    implies_no_shared_fs=False,
    job_deploy_sources=False,
    pass_envvar_declarations_to_cmd=False,
    auto_deploy_default_storage_provider=False,
)
