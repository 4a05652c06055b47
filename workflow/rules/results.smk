rule summarise:
    input:
        driver.layout.runs,
        driver.jobs,
    output:
        report(driver.layout.summary, category="{study}", labels={"file": "summary"}),
        driver.layout.outcomes,
        driver.layout.statistics,
    log:
        driver.layout.log("summarise"),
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
        driver.layout.study,
        driver.layout.outcomes,
        driver.layout.statistics,
        driver.layout.summary,
    output:
        report(driver.layout.report, category="{study}", labels={"file": "report"}),
    log:
        driver.layout.log("report"),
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
