# Runs the studies that config/config.yaml names: snakemake --cores N [--config studies=gong scale=full]

from svlab.study.jobs.driver import Driver


configfile: f"{workflow.basedir}/config/config.yaml"


driver = Driver(config, workflow)


include: "workflow/rules/runs.smk"
include: "workflow/rules/results.smk"


rule all:
    default_target: True
    input:
        driver.reports(),


onstart:
    driver.start()


onsuccess:
    driver.finish()


onerror:
    driver.abandon()
