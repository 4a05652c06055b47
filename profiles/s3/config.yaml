# A study in object storage, whose jobs need no shared disk. It takes the place of the profile `default`:
#   snakemake --workflow-profile profiles/s3 --default-storage-prefix s3://bucket/folder --profile profiles/slurm
# `svlab run STUDY --store s3://bucket/folder` does the same.
default-storage-provider: s3
shared-fs-usage: none
# With pauses of up to 20 s, so many tries outlast a store that is away for a few minutes.
storage-s3-retries: 30

# As in the profile `default`:
scheduler: greedy
keep-going: true
show-failed-logs: true
rerun-triggers: [mtime]
rerun-incomplete: true
nolock: true
