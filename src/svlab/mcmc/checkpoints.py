"""Store the arrays of a run's chains as a checkpoint, in a NumPy archive without pickles.

The entry `svlab` holds a JSON header in UTF-8. The others are named `<chain>/<array>`.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from svlab.mcmc.chain import Chain
from svlab.storage.files import DamagedFile, NewerFormat, header, parse_header, replacing
from svlab.storage.retry import UnreadableFile, may_pass, retrying

_KIND = "checkpoint"


def save_checkpoint(path: Path, run: str, chains: Sequence[Chain]) -> None:
    """Store the chains that have been started."""
    save_states(path, run, [chain.state for chain in chains], {})


def save_states(path: Path, run: str, states: Sequence[Mapping[str, Any]], more: Mapping[str, Any]) -> None:
    """Store some arrays of each chain, with `more` in the header."""
    described = json.dumps(header(_KIND) | {"run": run, "chains": len(states), **more}).encode()
    arrays = {f"{number}/{key}": array for number, state in enumerate(states) for key, array in state.items()}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, svlab=np.frombuffer(described, np.uint8), **arrays)


@contextmanager
def _opened(path: Path, run: str, content: bytes | None = None) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        file = path.open("rb") if content is None else io.BytesIO(content)
        with file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            described = parse_header(path, archive["svlab"].tobytes(), _KIND)
            if described["run"] != run:
                raise ValueError
            yield archive, described
    except NewerFormat:
        raise
    except PermissionError:
        raise UnreadableFile(f"{path} cannot be read: permission denied") from None
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile) as error:
        for cause in (error, error.__context__):  # zipfile calls a file that it cannot read "not a zip file".
            if cause and may_pass(cause):
                raise cause from None
        raise DamagedFile(f"{path} is damaged, or is not this run's checkpoint") from None


def _state(archive: Any, number: int) -> Mapping[str, Any]:
    prefix = f"{number}/"
    return {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}


def read_states(
    path: Path, run: str, content: bytes | None = None
) -> tuple[dict[str, Any], list[Mapping[str, Any]]]:
    """Return the header and arrays that `save_states` stored. With `content`, the path is only a name."""

    def read() -> tuple[dict[str, Any], list[Mapping[str, Any]]]:
        with _opened(path, run, content) as (archive, described):
            return described, [_state(archive, number) for number in range(described["chains"])]

    return retrying(path, read)


def started_chains(path: Path, run: str) -> int:
    """Return how many chains a checkpoint holds."""

    def read() -> int:
        with _opened(path, run) as (_, described):
            return described["chains"]

    return retrying(path, read)


def restore_checkpoint(path: Path, run: str, chains: Sequence[Chain]) -> None:
    """Restore fresh chains to the states in a checkpoint. After an error the chains are unusable."""

    def read() -> None:
        with _opened(path, run) as (archive, _):
            for number, chain in enumerate(chains):
                chain.restore(_state(archive, number))

    retrying(path, read)
