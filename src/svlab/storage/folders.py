"""Output folders that never lose a user's file.

`svlab.json` lists the files that svlab wrote, with their digests. Only such a file, unchanged, is ever
replaced or removed. New files are made in a hidden folder first, so a failure leaves the old ones alone.
"""

import contextlib
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from svlab.errors import InputError
from svlab.storage.files import UNFINISHED, DamagedFile, header, parse_header, write_text

RECORD = "svlab.json"
_KIND = "folder"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _taken(path: Path) -> InputError:
    return InputError(
        f"{path} is in the way: svlab did not write it, or it has been changed since. "
        "Move it, or choose another folder."
    )


def _own_files(folder: Path) -> dict[str, str]:
    """The recorded files that are still as they were written."""
    record = folder / RECORD
    if not record.exists():
        return {}
    try:
        listed = dict(parse_header(record, record.read_bytes(), _KIND)["files"])
    except (DamagedFile, KeyError, TypeError):
        raise _taken(record) from None
    inside = folder.resolve()
    return {
        name: digest
        for name, digest in listed.items()
        if (path := folder / name).is_file() and inside in path.resolve().parents and _digest(path) == digest
    }


def check_folder(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Refuse a folder in which these files cannot be written without loss. Returns svlab's own files."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder; choose another place for the results")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not writable; choose another place for the results")
    own = _own_files(folder)
    for name in names:
        if os.path.lexists(folder / name) and name not in own:
            raise _taken(folder / name)
        for parent in Path(name).parents:
            if (folder / parent).is_file():
                raise _taken(folder / parent)
    return own


@contextlib.contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """An empty folder to fill. If the block ends well, its files replace svlab's own in `folder`."""
    check_folder(folder, ())
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(UNFINISHED, ".", folder) as temporary:
        staging = Path(temporary)
        yield staging
        files = sorted(path for path in staging.rglob("*") if path.is_file())
        new = {path.relative_to(staging).as_posix(): _digest(path) for path in files}
        old = check_folder(folder, new)
        # Writing only what is there already, as when a loaded fit is saved again, keeps its report.
        kept = old if new.items() <= old.items() else {}
        for name in old.keys() - kept.keys():
            (folder / name).unlink()
            for parent in Path(name).parents[:-1]:
                with contextlib.suppress(OSError):
                    (folder / parent).rmdir()
        write_text(folder / RECORD, json.dumps(header(_KIND) | {"files": kept | new}, indent=1))
        for name in new:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)


def check_new(path: Path) -> None:
    """Refuse a name that is taken."""
    if os.path.lexists(path.expanduser()):
        raise InputError(f"{path} exists already; move it, or choose another name")


def create(path: Path, content: bytes) -> None:
    """Write a file that does not exist yet."""
    check_new(path)
    path = path.expanduser()
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
