# Runs the studies that config/config.yaml names: snakemake --cores N [--config studies=gong scale=full]

from svlab.study.jobs.driver import Driver


configfile: f"{workflow.basedir}/config/config.yaml"


driver = Driver(config, workflow)


# The first rule is the default target. `default_target` would override that of a workflow that uses this one.
rule all:
    input:
        driver.reports(),


include: "workflow/rules/runs.smk"
include: "workflow/rules/results.smk"


onstart:
    driver.start()


onsuccess:
    driver.finish()


onerror:
    driver.abandon()
