"""Find the user's own modules that a study's Python files import, and their places in a package."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from svlab.storage.companions import companions_of


@dataclass
class Helpers:
    """The helper modules of a study's scripts.

    `files` has each module by its name in the package, and `roots` the folders to import them from. The
    modules that are `left_out` lie neither under the study's folder nor beside one of its scripts.
    """

    files: dict[str, Path] = field(default_factory=dict)
    roots: set[str] = field(default_factory=set)
    left_out: set[str] = field(default_factory=set)


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def helpers_of(code: Mapping[str, Path], home: Path, folder: str) -> Helpers:
    """Find the helper modules of the scripts in `code`. The study's `home` is `folder` in the package.

    Other files that a script names are not taken, since they may hold data that cannot be passed on.
    """
    scripts = {name: _normal(path) for name, path in code.items() if path.suffix == ".py"}
    places = {_normal(home): PurePosixPath(folder)}
    for name, path in scripts.items():
        places.setdefault(path.parent, PurePosixPath(name).parent)

    def place_of(path: Path) -> str | None:
        base = next((each for each in places if path.is_relative_to(each)), None)
        return None if base is None else str(places[base] / path.relative_to(base))

    found = companions_of(scripts.values())
    import_folders = [_normal(path) for path in found.import_folders]
    helpers = Helpers(roots=set(filter(None, map(place_of, import_folders))))
    for file in map(_normal, found.files):
        if file.suffix != ".py" or file in scripts.values():
            continue
        place = place_of(file)
        if place:
            helpers.files[place] = file
        else:
            holders = [each for each in import_folders if file.is_relative_to(each)]
            root = max(holders, key=lambda each: len(each.parts), default=file.parent)
            helpers.left_out.add(file.relative_to(root).parts[0].removesuffix(".py"))
    return helpers
