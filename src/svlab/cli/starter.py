"""Define `svlab init`, which writes a study to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from svlab.render.terminal import say
from svlab.storage.folders import create


def init(
    file: Annotated[Path, typer.Argument(help="The study file to create.")] = Path("study.yaml"),
) -> None:
    """Write an example of a study file, with comments, for you to edit."""
    target = file if file.suffix in (".yaml", ".yml") else Path(f"{file}.yaml")
    create(target, Path(__file__).with_name("starter.yaml").read_bytes())
    say(f"Wrote {target}. Edit it, then run: svlab run {shlex.quote(str(target))}")


def register(app: typer.Typer) -> None:
    app.command()(init)
