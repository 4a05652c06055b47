"""Many runs' files in one: uncompressed zip archives, which unpack into a study's usual layout.

A job writes each run as usual, and from time to time moves what it has finished into a new pack. So nothing
is lost when it is killed. Where a file exists twice, the loose one counts, and then that of the latest pack.
"""

import struct
import time
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from svlab.storage.files import DamagedFile, replacing
from svlab.storage.retry import retrying

RUNS_IN_A_PACK = 200
_LOCAL_HEADER = struct.Struct("<26xHH")
"""Before each member: the lengths of its name and of its extra field, which follow."""


class Member(NamedTuple):
    pack: Path
    stamp: str
    """It changes whenever the pack does."""
    offset: int
    size: int

    def read(self) -> bytes:
        """Without the archive's directory, which would cost more to read than the file."""

        def read() -> bytes:
            with self.pack.open("rb") as file:
                file.seek(self.offset)
                file.seek(sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))), 1)
                return file.read(self.size)

        try:
            return retrying(self.pack, read)
        except (FileNotFoundError, struct.error):
            raise DamagedFile(f"{self.pack} has gone, or was cut short") from None


def stamp_of(path: Path) -> str:
    file = retrying(path, path.stat)
    return f"{file.st_size}:{file.st_mtime_ns}:{file.st_ctime_ns}"


class Packs:
    """Those of a study's folder, or of one of its jobs. A pack that cannot be opened holds nothing."""

    def __init__(self, study: Path, job: str = "*") -> None:
        self._folder, self._job = study / "packs", job
        self._members: dict[str, Member] = {}
        self._indexed: list[Path] = []
        self._listed = ""

    def _index(self, pack: Path) -> None:
        with (
            suppress(zipfile.BadZipFile, FileNotFoundError),
            retrying(pack, lambda: zipfile.ZipFile(pack)) as archive,
        ):
            stamp = stamp_of(pack)
            for each in archive.infolist():
                self._members[each.filename] = Member(pack, stamp, each.header_offset, each.file_size)

    def _refresh(self) -> None:
        try:
            stamp = stamp_of(self._folder)
        except FileNotFoundError:
            stamp = ""
        if stamp == self._listed:
            return
        self._listed, packs = stamp, sorted(self._folder.glob(f"*-{self._job}.zip"))
        if packs[: len(self._indexed)] != self._indexed:
            self._members, self._indexed = {}, []
        for pack in packs[len(self._indexed) :]:
            self._index(pack)
        self._indexed = packs

    @staticmethod
    def _name(path: Path) -> str:
        return f"{path.parent.name}/{path.name}"

    def find(self, path: Path) -> Member | None:
        """The packed file that stands for this path."""
        self._refresh()
        return self._members.get(self._name(path))

    def add(self, files: Sequence[Path]) -> None:
        """Move those of these files that exist into a new pack."""
        pack = self._folder / f"{time.time_ns():x}-{self._job}.zip"
        with (
            replacing(pack) as temporary,
            zipfile.ZipFile(temporary, "w", strict_timestamps=False) as archive,
        ):
            for path in files:
                with suppress(FileNotFoundError):
                    archive.write(path, self._name(path))
        for path in files:
            path.unlink(missing_ok=True)
