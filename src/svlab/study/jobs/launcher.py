"""Start the Snakemake that wraps a job, on a node that sees none of the workflow's files.

`python -m svlab.study.jobs.launcher CONFIG ARGUMENTS` takes the place of `python -m snakemake ARGUMENTS`.
It uses the Snakefile of the node's own svlab, and works in a scratch folder. CONFIG is JSON, in hexadecimal.
"""

import os
import sys
import tempfile
from pathlib import Path

from svlab.study.jobs.driver import workflow_folder


def main(config: str, *arguments: str) -> None:
    """Run Snakemake in a scratch folder. The options added here come last, and so override the others."""
    from snakemake import cli

    with tempfile.TemporaryDirectory(prefix="svlab-") as scratch:
        os.chdir(scratch)
        file = Path(scratch, "config.json")
        file.write_bytes(bytes.fromhex(config))
        own = (
            f"--snakefile={workflow_folder() / 'Snakefile'}",
            f"--directory={scratch}",
            f"--configfiles={file}",
        )
        cli.main([*arguments, *own, "--config"])


if __name__ == "__main__":
    main(*sys.argv[1:])
