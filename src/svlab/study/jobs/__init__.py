"""This package hands a study's grid of runs to Snakemake as jobs.

The `driver` answers the Snakefile. `planning` packs the runs that the store lacks into jobs, and a `worker`
carries out each. A worker that sees nothing of the study's folder gets its job as a parcel, and works `away`.
"""
