# With object storage these rules run on the workflow's machine, in the folder that mirrors the store.


rule summarise:
    input:
        driver.here(driver.layout.runs),
        driver.jobs,
    output:
        report(driver.here(driver.layout.summary), category="{study}", labels={"file": "summary"}),
        driver.here(driver.layout.outcomes),
        driver.here(driver.layout.statistics),
    log:
        driver.here(driver.layout.log("summarise")),
    priority: 1
    conda:
        "../envs/rivals.yaml"
    resources:
        runtime=driver.summary_minutes,
        mem_mb=driver.summary_megabytes,
    params:
        python=driver.python,
        folder=driver.folder,
        without_shared_disk="here",
    shell:
        "{params.python:q} -P -m svlab.cli step summarise {params.folder:q} 2> {log:q}"


rule build_report:
    input:
        driver.here(driver.layout.study),
        driver.here(driver.layout.outcomes),
        driver.here(driver.layout.statistics),
        driver.here(driver.layout.summary),
    output:
        report(driver.here(driver.layout.report), category="{study}", labels={"file": "report"}),
    log:
        driver.here(driver.layout.log("report")),
    priority: 1
    conda:
        "../envs/rivals.yaml"
    resources:
        runtime=driver.summary_minutes,
        mem_mb=driver.summary_megabytes,
    params:
        python=driver.python,
        folder=driver.folder,
        without_shared_disk="here",
    shell:
        "{params.python:q} -P -m svlab.cli step report {params.folder:q} 2> {log:q}"
