"""Give the same message for a full disk, whichever step finds that it is full."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from svlab.errors import InputError

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS


def no_room_message(folder: Path, number: int) -> str:
    return (
        f"cannot write in {folder}: {os.strerror(number)}. "
        "Make room and run the study again; finished runs are kept."
    )


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Turn a lack of room into an error that names `folder`, unless the file was somewhere else."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        if error.filename and not Path(error.filename).absolute().is_relative_to(folder.absolute()):
            folder = Path(error.filename).parent
        raise InputError(no_room_message(folder.absolute(), error.errno)) from None
