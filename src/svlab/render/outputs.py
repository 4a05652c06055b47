"""The files of a page, with a record of them that spares unchanged figures and clears away outdated files."""

import functools
import hashlib
import json
import pickle
import re
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from svlab.render.figure import Plot, render
from svlab.storage.files import replacing

RECORD = ".report.json"
FORMAT_VERSION = 1
_OWN_FILE = re.compile(r"(tables|figures)/[a-z0-9-]+\.[a-z]+")


@functools.cache
def _code(module: str) -> bytes:
    """A digest of the code behind a figure: svlab, matplotlib, and the module that draws it."""
    files = [*sorted(Path(__file__).parents[1].rglob("*.py")), Path(sys.modules[module].__file__ or __file__)]
    return hashlib.sha256(b"".join([version("matplotlib").encode(), *map(Path.read_bytes, files)])).digest()


def _fingerprint(plot: Plot) -> str:
    """A digest of all that decides how the plot looks, or "" if that cannot be known."""
    if not isinstance(plot.draw, functools.partial):
        return ""
    try:
        inputs = pickle.dumps((plot.draw, plot.width, plot.height, plot.warning))
        return hashlib.sha256(_code(plot.draw.func.__module__) + inputs).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError, KeyError, OSError):
        return ""


def _read_record(path: Path) -> dict[str, str]:
    try:
        record = json.loads(path.read_bytes())
        return dict(record["files"]) if record["format_version"] == FORMAT_VERSION else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


class Outputs:
    """Writes files under `folder`, each whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._before = _read_record(folder / RECORD)
        self._now: dict[str, str] = {}

    def write(self, name: str, content: bytes) -> None:
        with replacing(self._folder / name) as temporary:
            temporary.write_bytes(content)
        self._now[name] = ""

    def draw(self, plot: Plot, files: Mapping[str, str]) -> bytes:
        """Render the plot to the file named for each format, unless they hold it already. Returns the PNG."""
        fingerprint = _fingerprint(plot)

        def stamp(content: bytes) -> str:
            return hashlib.sha256(fingerprint.encode() + content).hexdigest()

        paths = {suffix: self._folder / name for suffix, name in files.items()}
        contents = {suffix: path.read_bytes() if path.is_file() else b"" for suffix, path in paths.items()}
        if not fingerprint or any(self._before.get(files[key]) != stamp(contents[key]) for key in files):
            contents = render(plot)
            for suffix, name in files.items():
                self.write(name, contents[suffix])
        self._now |= {name: stamp(contents[suffix]) for suffix, name in files.items()}
        return contents["png"]

    def finish(self) -> None:
        for name in self._before.keys() - self._now.keys():
            if _OWN_FILE.fullmatch(name):
                (self._folder / name).unlink(missing_ok=True)
        self.write(RECORD, json.dumps({"format_version": FORMAT_VERSION, "files": self._now}).encode())
