"""The files and data sets that a study file names, at any scale, and their places in a package."""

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
from svlab.study.config.nodes import Node

FOLDER = "study"
_OUTSIDE = "outside"


@dataclass(frozen=True)
class Inputs:
    """`code` and `data` have each file by its name in the package. `datasets` are those on this machine."""

    name: str
    text: bytes
    code: dict[str, Path]
    data: dict[str, Path]
    datasets: dict[str, Dataset]
    helpers: Helpers
    """The modules that the scripts import. Their files are among `code`."""


def _scalars(node: Node, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Node]]:
    """Each text after the keys that lead to it."""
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
    """The path from the study's folder, if it never leaves that."""
    if path.is_relative_to(home) and ".." not in (relative := path.relative_to(home)).parts:
        return relative.as_posix()
    return None


def _rewritten(file: Path, moved: dict[str, str]) -> bytes:
    """The study file with other paths in place of these."""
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
    """A file outside the study's folder moves in. `further` files, which the study does not name, cannot."""
    home, known = root.file.absolute().parent, datasets()
    code: dict[str, Path] = {}
    data: dict[str, Path] = {}
    named, moved = {}, {}
    folders: dict[str, int] = {}
    for keys, node in _scalars(root):
        is_data = "data" in keys and keys[0] != "report" and not node.text().endswith(".py")
        if is_data and keys[-1] in ("data", "dataset") and node.text() in known:
            named[node.text()] = known[node.text()]
        is_panel = is_data and keys[-1] == "panel"
        is_style_sheet = keys == ("style",) and node.text().endswith(SUFFIX)
        if not (keys[-1] == "file" or is_panel or is_style_sheet or _is_script(keys, node)):
            continue
        if not ((path := node.file_path()).is_file() or (is_panel and path.is_dir())):
            continue
        name = _inside(path, home)
        if name is None or Path(node.text()).expanduser().is_absolute():
            parent, last = os.path.split(os.path.normpath(path))  # A panel's folder may be `..`.
            name = name or f"{_OUTSIDE}-{folders.setdefault(parent, len(folders) + 1)}/{last}"
            moved[node.text()] = name
        for file in files_in([path]):
            place = PurePosixPath(FOLDER, name, file.relative_to(path)).as_posix()
            if data.get(place, code.get(place, file)) != file:
                raise InputError(f"two files would both be {place} in the package; rename one's folder")
            (data if is_data else code)[place] = file
    for given in further:
        path = Path(os.path.normpath(given.expanduser().absolute()))
        if not path.is_file() or (name := _inside(path, Path(os.path.normpath(home)))) is None:
            raise InputError(f"--include takes a file in or under the study's folder {home}; got {given}")
        if f"{FOLDER}/{name}" not in data:
            code[f"{FOLDER}/{name}"] = path
    helpers = helpers_of(code, home, FOLDER)
    code = helpers.files | code
    present = {name: dataset for name, dataset in named.items() if _available(dataset)}
    return Inputs(f"{FOLDER}/{root.file.name}", _rewritten(root.file, moved), code, data, present, helpers)
