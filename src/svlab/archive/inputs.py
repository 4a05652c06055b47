"""Find the files and data sets that a study file names at any scale, and their places in a package."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import yaml

from svlab.archive.helpers import Helpers, helpers_of
from svlab.data.datasets import Dataset, datasets
from svlab.data.panel import files_in
from svlab.data.reader.encoding import decode
from svlab.errors import DataUnavailable, InputError
from svlab.render.styles import SUFFIX
from svlab.storage.scripts import split_file
from svlab.study.config.nodes import Node

FOLDER = "study"
_OUTSIDE = "outside"


@dataclass(frozen=True)
class Inputs:
    """A study file and what it needs.

    `code` and `data` have each file by its name in the package. `datasets` has the named data sets that are
    on this machine.
    """

    name: str
    text: bytes
    code: dict[str, Path]
    data: dict[str, Path]
    datasets: dict[str, Dataset]
    helpers: Helpers
    """The modules that the scripts import. Their files are among `code`."""


def _scalars(node: Node, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Node]]:
    """Yield each text in the tree, paired with the keys that lead to it."""
    if isinstance(node.value, dict):
        for key, inner in node.value.items():
            yield from _scalars(inner, (*keys, key))
    elif isinstance(node.value, list):
        for inner in node.value:
            yield from _scalars(inner, keys)
    elif isinstance(node.value, str) and keys[0] != "anchors":
        yield keys, node


def _is_script(keys: tuple[str, ...], node: Node) -> bool:
    takes_script = keys[-1] in ("models", "model", "samplers", "sampler", "derived", "kind", "statistics")
    return takes_script and node.text().endswith(".py")


def _inside(path: Path, home: Path) -> str | None:
    """Return a path relative to the study's folder `home`, or None if it leads outside that folder."""
    if not path.is_relative_to(home):
        return None
    relative = path.relative_to(home)
    if ".." not in relative.parts:
        return relative.as_posix()
    return None


def _rewritten(file: Path, moved: dict[str, str]) -> bytes:
    """Return the study file's text, with the new path of each file that has `moved`."""
    if not moved:
        return file.read_bytes()
    text = decode(file.read_bytes(), None)[0].replace("\xa0", " ")
    for token in reversed(list(yaml.scan(text, yaml.SafeLoader))):
        if isinstance(token, yaml.ScalarToken) and token.value in moved:
            quoted = json.dumps(moved[token.value], ensure_ascii=False)
            text = text[: token.start_mark.index] + quoted + text[token.end_mark.index :]
    return text.encode()


def _available(dataset: Dataset) -> bool:
    try:
        dataset.load()
    except DataUnavailable:
        return False
    return True


def inputs_of(root: Node, further: Sequence[Path]) -> Inputs:
    """Collect a study's inputs.

    A named file outside the study's folder gets a place inside it. The `further` files, which the study does
    not name, must be inside it already.
    """
    home = root.file.absolute().parent
    known = datasets()
    code: dict[str, Path] = {}
    data: dict[str, Path] = {}
    named = {}
    moved = {}
    folders: dict[str, int] = {}
    for keys, node in _scalars(root):
        is_data = "data" in keys and keys[0] != "report" and not node.text().endswith(".py")
        if is_data and keys[-1] in ("data", "dataset") and node.text() in known:
            named[node.text()] = known[node.text()]
        is_panel = is_data and keys[-1] == "panel"
        is_style_sheet = keys == ("style",) and node.text().endswith(SUFFIX)
        proposal = split_file(node.text()) if keys[-1] == "proposal" else None
        if not (keys[-1] == "file" or is_panel or is_style_sheet or proposal or _is_script(keys, node)):
            continue
        written = proposal[0] if proposal else node.text()
        path = node.file_path(written)
        if not (path.is_file() or (is_panel and path.is_dir())):
            continue
        name = _inside(path, home)
        if name is None or Path(written).expanduser().is_absolute():
            parent, last = os.path.split(os.path.normpath(path))  # A panel's folder may be `..`.
            name = name or f"{_OUTSIDE}-{folders.setdefault(parent, len(folders) + 1)}/{last}"
            moved[node.text()] = name + node.text().removeprefix(written)
        for file in files_in([path]):
            place = PurePosixPath(FOLDER, name, file.relative_to(path)).as_posix()
            if data.get(place, code.get(place, file)) != file:
                raise InputError(f"two files would both be {place} in the package; rename one's folder")
            (data if is_data else code)[place] = file
    for given in further:
        path = Path(os.path.normpath(given.expanduser().absolute()))
        name = _inside(path, Path(os.path.normpath(home)))
        if not path.is_file() or name is None:
            raise InputError(f"--include takes a file in or under the study's folder {home}; got {given}")
        if f"{FOLDER}/{name}" not in data:
            code[f"{FOLDER}/{name}"] = path
    helpers = helpers_of(code, home, FOLDER)
    code = helpers.files | code
    present = {name: dataset for name, dataset in named.items() if _available(dataset)}
    return Inputs(f"{FOLDER}/{root.file.name}", _rewritten(root.file, moved), code, data, present, helpers)
