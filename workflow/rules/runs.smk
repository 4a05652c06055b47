# Chains and checkpoints are not declared as outputs, since Snakemake deletes those of a job that fails.
# The planner checks them instead, and makes jobs only for the runs that are missing.


wildcard_constraints:
    study=driver.study_pattern,
    job="[0-9a-f]{12}",


if not driver.address:

    rule compile:
        input:
            driver.earlier_compilation,
        output:
            driver.layout.job("compile", "done"),
        log:
            driver.layout.log("compile"),
        priority: 2
        conda:
            "../envs/rivals.yaml"
        resources:
            runtime=driver.fixed(20),
            mem_mb=driver.compiling_megabytes,
        params:
            python=driver.python,
            folder=driver.folder,
            without_shared_disk=driver.courier,
        shell:
            "{params.python:q} -P -m svlab.cli step work {params.folder:q} compile 2> {log:q}"

    rule sample:
        input:
            driver.layout.job("{job}", "parquet"),
            driver.compilation,
        output:
            driver.layout.job("{job}", "done"),
        log:
            driver.layout.log("{job}"),
        conda:
            "../envs/rivals.yaml"
        resources:
            runtime=driver.sampling_minutes,
            mem_mb=driver.sampling_megabytes,
        params:
            python=driver.python,
            folder=driver.folder,
            without_shared_disk=driver.courier,
        shell:
            "{params.python:q} -P -m svlab.cli step work {params.folder:q} {wildcards.job} 2> {log:q}"

else:

    # The job works in a scratch folder, and sends its runs and checkpoints to the store as it goes.
    rule sample:
        input:
            driver.parcel,
        output:
            touch(driver.layout.job("{job}", "done")),
        log:
            driver.layout.log("{job}"),
        conda:
            "../envs/rivals.yaml"
        resources:
            runtime=driver.sampling_minutes,
            mem_mb=driver.sampling_megabytes,
        params:
            python=driver.python,
            address=driver.address_of,
        shell:
            "exec {params.python:q} -P -m svlab.cli step work-away {input:q} --address {params.address:q} 2> {log:q}"
