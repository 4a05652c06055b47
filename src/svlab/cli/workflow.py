"""`svlab run`: studies, from any folder."""

import json
import logging
import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from svlab.cli import steps
from svlab.cli.profiles import find_profile
from svlab.errors import InputError

_COMMENTARY = (
    "Using ",
    "Config file",
    "Assuming",
    "Building DAG",
    "Conda env",
    "Select jobs",
    "host:",
    "Reasons:",
    "Complete log",
    "    ",
)
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder that holds a folder for each study.")]
Scale = Annotated[Literal["quick", "full"], typer.Option(help="`full` ignores the study's `quick` settings.")]
RESULTS = Path("results")


def _is_news(record: logging.LogRecord) -> bool:
    """False for Snakemake's running commentary. Its own --quiet would hide the errors of jobs too."""
    commentary = hasattr(record, "event") or str(record.msg).startswith(_COMMENTARY)
    return record.levelno > logging.INFO or not commentary


def run(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="STUDY... [-- SNAKEMAKE OPTIONS]",
            help="Study files, or the names of studies that svlab ships.",
        ),
    ],
    cores: Annotated[int | None, typer.Option(min=1, help="By default, all of this machine's.")] = None,
    out: Out = RESULTS,
    profile: Annotated[
        str | None, typer.Option(help="dask, slurm, cluster, or a Snakemake profile's folder.")
    ] = None,
    scale: Scale = "quick",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the study and estimate its cost.")
    ] = False,
) -> None:
    """Run a study: the chains that are missing, then its summary, tables, figures and report."""
    from svlab.study.jobs.driver import study_file, workflow_folder

    first = next((place for place, word in enumerate(arguments) if word.startswith("-")), len(arguments))
    files, passed = [study_file(name).absolute() for name in arguments[:first]], arguments[first:]
    if not files:
        raise InputError("name a study file; `svlab init` writes one to start from")
    for file in files:
        if not file.is_file():
            raise InputError(f"the study file {file} does not exist")
    home, out = workflow_folder(), out.expanduser().absolute()
    config = [
        f"studies={json.dumps(list(map(str, files)), ensure_ascii=False)}",
        f"scale={scale}",
        "results=.",
    ]
    if "--config" in passed:  # Snakemake heeds only the last.
        place = passed.index("--config") + 1
        passed[place:place] = config
    else:
        passed += ["--config", *config]
    options = [f"--snakefile={home / 'Snakefile'}", f"--workflow-profile={home / 'profiles/default'}"]
    options += [f"--profile={find_profile(profile, home / 'profiles', [out, *files])}"] if profile else []
    options += [f"--cores={cores or 'all'}"] if cores or not profile else []
    options += ["--dry-run"] * dry_run
    if data := os.environ.get("SVLAB_DATA"):
        os.environ["SVLAB_DATA"] = str(Path(data).expanduser().absolute())
    out.mkdir(parents=True, exist_ok=True)

    from snakemake.cli import main

    if "--verbose" not in passed:
        logging.getLogger("snakemake.logging").addFilter(_is_news)
    try:
        main([*options, f"--directory={out}", *passed])
    except SystemExit as end:
        raise typer.Exit(end.code if isinstance(end.code, int) else int(bool(end.code))) from None


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(run)
    app.add_typer(steps.steps, name="step")
