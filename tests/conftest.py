import os

if "SVLAB_TEST_SLURM" not in os.environ:
    # Snakemake calls `scontrol` as it starts, and an unconfigured Slurm would search the network.
    os.environ["SLURM_CONF"] = os.devnull
