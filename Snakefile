# Runs the studies that config/config.yaml names: snakemake --cores N [--config studies=gong scale=full]


configfile: f"{workflow.basedir}/config/config.yaml"


include: "workflow/rules/common.smk"


# The first rule is the default target. `default_target` would override that of a workflow that uses this one.
rule all:
    input:
        driver.reports(),


include: "workflow/rules/runs.smk"
include: "workflow/rules/results.smk"
