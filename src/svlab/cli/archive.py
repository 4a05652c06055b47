"""Define `svlab archive`, which packs a finished study as a replication package."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from svlab.cli import steps
from svlab.cli.results import StudyName, stored_study
from svlab.cli.workflow import RESULTS, Out
from svlab.errors import InputError
from svlab.render.terminal import note, say
from svlab.wording import counted, listing


def archive(
    study: StudyName,
    to: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The zip file to write. Default: STUDY-replication.zip."),
    ] = None,
    out: Out = RESULTS,
    chains: Annotated[
        bool,
        typer.Option(
            "--chains", help="Include the stored draws, so that the reader need not run any sampler."
        ),
    ] = False,
    without_data: Annotated[
        bool,
        typer.Option("--without-data", help="Leave out your data files, and include only their checksums."),
    ] = False,
    include: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Another file to include, such as one that your code reads. Repeatable."
        ),
    ] = None,
) -> None:
    """Pack a finished study with its code, data and software, so that one command rebuilds it elsewhere."""
    from svlab.archive.inputs import inputs_of
    from svlab.archive.package import write_package
    from svlab.storage.folders import check_new
    from svlab.study.jobs.planning import record_study
    from svlab.study.jobs.progress import size
    from svlab.study.locks import lock_study
    from svlab.study.revisions import of_earlier_revisions
    from svlab.study.runs import distinct

    file, store, scale = stored_study(study, out)
    target = (to or Path(f"{store.folder.name}-replication.zip")).expanduser()
    if target.suffix != ".zip":
        raise InputError(f"--to names a file that ends in .zip; got {target}")
    check_new(target)
    with closing(lock_study(store)):
        checked, grid = steps.checked_study(file, scale, store)
        inputs = inputs_of(checked.root, include or ())
        missing, _, summarised = store.survey(distinct(grid.runs))
        if missing:
            raise InputError(
                f"{store.folder} lacks {counted(len(missing), 'run')} of the study, such as {missing[0]}; "
                "finish it with `svlab run` first"
            )
        record_study(checked, grid, store, stale=not summarised)
        steps.summarise(store.folder)
        write_package(target, store, grid.runs, inputs, chains, not without_data)
    if not chains:
        earlier = of_earlier_revisions(grid.runs)
        if earlier:
            note(
                f"An earlier revision of its sampler made {counted(len(earlier), 'run')}. A rebuild will "
                "draw afresh, and agree only within Monte Carlo error; --chains keeps the stored draws."
            )
    if inputs.data:
        names = listing(path.name for path in inputs.data.values())
        if without_data:
            note(f"Left out: {names}. Figures and latent paths may still show their values.")
        else:
            note(f"Included: {names}. If a licence forbids passing them on, use --without-data.")
    say(f"Package: {target} ({size(target.stat().st_size)}). Unpacked, `python3 rebuild.py` rebuilds it.")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(archive)
