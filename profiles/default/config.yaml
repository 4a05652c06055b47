# Snakemake loads this beside any other profile.
scheduler: greedy
keep-going: true
show-failed-logs: true
# The planner decides what is out of date, and touches the files that say so.
rerun-triggers: [mtime]
rerun-incomplete: true
# svlab locks each study itself, with a lock that does not outlive a killed workflow.
nolock: true
# All but the source cache, which is then a temporary folder: ~/.cache may be out of reach.
shared-fs-usage: [persistence, input-output, software-deployment, sources, storage-local-copies]
