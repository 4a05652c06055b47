# The driver plans the studies. It also adds the handlers for the workflow's start and end, because Snakemake
# ignores `onstart`, `onsuccess` and `onerror` in a module.

from svlab.study.jobs.driver import Driver

driver = Driver(config, workflow)
