"""Samplers that run a whole chain at once, often as another program."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

from svlab.errors import InputError
from svlab.samplers.base import Sampler

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ERROR_LINES = 5


class OutsideSampler(Sampler):
    """A subclass has a `name` and `models`, and implements `run`. Its chains have no checkpoints."""

    whole_chains: ClassVar[bool] = True
    default_draws = 2500
    stopped = False
    _program: "subprocess.Popen[str] | None" = None

    @classmethod
    def missing(cls) -> str:
        """If it cannot run on this machine, how to install it."""
        return ""

    def run(self, draws: int, burnin: int, seed: int) -> Mapping[str, Any]:
        """One chain on `self.data`, under `self.model.prior`.

        The result has `draws` values of each free parameter. It may also have `h`, with a row for each draw
        or for a thinned sample, the last state as `h_last`, and `seconds` to replace the measured CPU time.

        For a `custom_model`, a vector or a matrix has the draws in its first axis. Any other entry is a
        latent path, with the draws in its first axis and the dates in its second.
        A fixed parameter may be left out, and is refused if it has any other value than its own.
        """
        raise NotImplementedError

    def call(self, command: Sequence[Any], folder: str | os.PathLike[str] | None = None) -> str:
        """Run a program on one thread, and return what it printed. An interrupt of the chain ends it."""
        with subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | _ONE_THREAD,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        ) as self._program:
            if self.stopped:  # It came while the program was starting.
                self._program.kill()
            output, errors = self._program.communicate()
        if status := self._program.returncode:
            said = " ".join(line.strip() for line in errors.strip().splitlines()[-_ERROR_LINES:])
            raise InputError(f"{self.name} ended with status {status}: {said or 'it gave no reason'}")
        return output

    def stop(self) -> None:
        """End the program that `call` is waiting for, and any that it starts later."""
        self.stopped = True
        if self._program:
            with suppress(ProcessLookupError):
                self._program.kill()
