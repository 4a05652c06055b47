"""`svlab run`, `svlab status` and `svlab report`: studies, from any folder."""

import json
import logging
import os
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from svlab.cli import steps
from svlab.cli.profiles import find_profile
from svlab.cli.terminal import say
from svlab.errors import InputError
from svlab.wording import counted

if TYPE_CHECKING:
    from svlab.study.runs import Run
    from svlab.study.store import Store

_MOST_LISTED = 10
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
_RESULTS = Path("results")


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
    out: Out = _RESULTS,
    profile: Annotated[
        str | None, typer.Option(help="dask, slurm, cluster, or a Snakemake profile's folder.")
    ] = None,
    scale: Scale = "quick",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the study and estimate its cost.")
    ] = False,
) -> None:
    """Run a study: the chains that are missing, then its summary, tables, figures and report."""
    from svlab.cli.driver import study_file, workflow_folder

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


def _planned(name: str, out: Path) -> "tuple[Store, list[Run]]":
    """A study's folder and runs: those of its file if that is named, and else those of its last workflow."""
    from svlab.cli.driver import study_file
    from svlab.study.layout import read_record, study_name
    from svlab.study.runs import read_runs
    from svlab.study.store import Store

    for store in (Store(Path(name)), Store(out / name)):
        if store.runs.exists():
            return store, read_runs(store.runs)[0]
    file = study_file(name)
    store = Store(out / study_name(file))
    return store, steps.checked_study(file, read_record(store.study, "study").get("scale", "quick"))[1].runs


def status(
    studies: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STUDY]...", help="Study files or folders. By default all in --out."),
    ] = None,
    out: Out = _RESULTS,
    every: Annotated[bool, typer.Option("--all", help="List every run.")] = False,
) -> None:
    """List the runs that are done, running, failed and pending. The exit status is 1 if any failed."""
    from svlab.study.runs import distinct
    from svlab.study.store import DONE, FAILED, PENDING, RUNNING, Store

    names = studies or [str(path) for path in sorted(out.glob("*")) if Store(path).runs.exists()]
    if not names:
        raise InputError(f"{out} holds no study; name a study file, or another folder with --out")
    failures = 0
    for name in names:
        store, planned = _planned(name, out)
        runs = distinct(planned)
        states = store.states(runs)
        counts = Counter(states)
        failures += counts[FAILED]
        totals = ", ".join(f"{counts[state]:,} {state}" for state in (DONE, RUNNING, FAILED, PENDING))
        say(f"{store.folder}: {counted(len(runs), 'run')}: {totals}")
        for state in (RUNNING, FAILED, PENDING, *[DONE] * every):
            listed = [each for each, own in zip(runs, states, strict=True) if own == state]
            for each in listed if every else listed[:_MOST_LISTED]:
                say(f"  {state:8}{each}{f': {store.error(each)}' if state == FAILED else ''}")
            if not every and len(listed) > _MOST_LISTED:
                say(f"  {state:8}{len(listed) - _MOST_LISTED:,} more, which --all lists")
    raise typer.Exit(int(failures > 0))


def report(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a study that svlab ships.")],
    out: Out = _RESULTS,
) -> None:
    """Build a study's summary, tables and figures from the runs that have finished. No sampler runs."""
    from svlab.cli.driver import missing_runs, study_file
    from svlab.study.layout import read_record, study_name
    from svlab.study.locks import lock_study
    from svlab.study.planning import record_study
    from svlab.study.store import Store

    file = study_file(study)
    store = Store(out / study_name(file))
    if not (last := read_record(store.study, "study")):
        raise InputError(
            f"{store.folder} holds no runs; start with `svlab run`, or name its folder with --out"
        )
    with closing(lock_study(store)):
        record_study(*steps.checked_study(file, last["scale"]), store, stale=False)
        steps.summarise(store.folder)
        steps.report(store.folder)
    say(f"Report: {store.report}")
    if problem := missing_runs(store):
        raise InputError(problem)


def register(app: typer.Typer) -> None:
    for command in (run, status, report):
        app.command(rich_help_panel="Studies")(command)
    app.add_typer(steps.steps, name="step")
