import os
import signal

if "SVLAB_TEST_SLURM" not in os.environ:
    # Snakemake calls `scontrol` as it starts, and an unconfigured Slurm would search the network.
    os.environ["SLURM_CONF"] = os.devnull

# A shell starts background commands with Ctrl-C ignored, and the tests that send it would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)
