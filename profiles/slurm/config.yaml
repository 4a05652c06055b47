# Each job asks for the time and memory that its runs need, and for twice as much each time it is retried.
__use_yte__: true
__definitions__:
  - import subprocess

executor: slurm
jobs: 100
retries: 2
latency-wait: 60
configfile: workflow.yaml
slurm-init-seconds-before-status-checks: 10
# Without an accounting database sacct knows of no job, and the plugin would wait for ever.
?if subprocess.getstatusoutput("sacct --noheader --allocations --starttime=now")[0]:
  slurm-status-command: squeue

# default-resources:
#   slurm_partition: short
#   slurm_account: my-project
