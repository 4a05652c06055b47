"""Define the samplers that run a whole chain at once, often as another program."""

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
    """The base class of samplers that run a whole chain at once, often as another program.

    Give your subclass a `name` and its `models`, and implement `run`. Such a chain has no checkpoints, so it
    starts again if it is interrupted.

    Examples
    --------
    >>> def simulate(rng, length, rate):
    ...     return rng.poisson(rate, length)
    >>> arrivals = svlab.custom_model("arrivals", {"rate": "gamma(2, 1)"}, simulate)
    >>> class Direct(svlab.OutsideSampler):
    ...     name, models = "direct", ("arrivals",)
    ...
    ...     def run(self, draws, burnin, seed):
    ...         shape, rate = self.model.prior["rate"].arguments
    ...         gammas = np.random.default_rng(seed).gamma(shape + self.data.y.sum(), size=draws)
    ...         return {"rate": gammas / (rate + len(self.data))}
    >>> fit = svlab.fit([3, 1, 4, 2, 3], arrivals, Direct)
    >>> print(round(fit.summary().loc["rate", "mean"], 1))  # The exact mean is 15 / 6.
    2.5
    """

    whole_chains: ClassVar[bool] = True
    default_draws = 2500
    stopped = False
    _program: "subprocess.Popen[str] | None" = None

    @classmethod
    def missing(cls) -> str:
        """Say what must be installed before the sampler can run on this machine.

        A study skips the runs of a sampler that is not installed, and shows this text.

        Returns
        -------
        str
            The instructions for installing it, or an empty text if nothing is missing.

        Examples
        --------
        >>> import shutil
        >>> class InJulia(Direct):
        ...     name = "in-julia"
        ...
        ...     @classmethod
        ...     def missing(cls):
        ...         return "" if shutil.which("julia") else "install Julia, and put it on the PATH"
        """
        return ""

    def run(self, draws: int, burnin: int, seed: int) -> Mapping[str, Any]:
        """Run one chain on `self.data`, under `self.model.prior`. A subclass must implement this.

        Parameters
        ----------
        draws : int
            The number of draws to return.
        burnin : int
            The number of sweeps to drop before them.
        seed : int
            The seed for the chain's random numbers.

        Returns
        -------
        dict or DataFrame
            The draws of each free parameter, by name. A fixed parameter may be left out, and the run is
            refused if it is given with another value. An entry `seconds` replaces the measured CPU time.

            For a volatility model, `h` may hold the path of the log variance, with a row for each draw or for
            a thinned sample, and `h_last` its last value in each draw. The states of a state-space model are
            given in the same way, each under its own name.

            For a `custom_model`, a vector or a matrix has the draws along its first axis. Any other entry is
            a latent path, with a row for each draw and a column for each date.
        """
        raise NotImplementedError

    def call(self, command: Sequence[Any], folder: str | os.PathLike[str] | None = None) -> str:
        """Run a program on one thread, and wait for it. Interrupting the chain ends the program.

        If the program fails, an `InputError` quotes the last lines of its standard error.

        Parameters
        ----------
        command : list
            The program and its arguments. Each is turned into text, and no shell is involved.
        folder : str or path, optional
            The folder in which to run the program.

        Returns
        -------
        str
            What the program wrote to its standard output.

        Examples
        --------
        >>> class InR(Direct):
        ...     name = "in-r"
        ...
        ...     def run(self, draws, burnin, seed):
        ...         printed = self.call(["Rscript", "chain.R", draws, burnin, seed])
        ...         return {"rate": np.array(printed.split(), dtype=float)}
        """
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
        status = self._program.returncode
        if status:
            said = " ".join(line.strip() for line in errors.strip().splitlines()[-_ERROR_LINES:])
            raise InputError(f"{self.name} ended with status {status}: {said or 'it gave no reason'}")
        return output

    def stop(self) -> None:
        """End the program that `call` is waiting for, and any that it starts later.

        svlab calls this from another thread when the chain is interrupted. It also sets `stopped`, which a
        loop of your own can watch.

        Examples
        --------
        >>> class Patient(Direct):
        ...     name = "patient"
        ...
        ...     def stop(self):
        ...         print("The chain was interrupted, and will start again next time.")
        ...         super().stop()
        """
        self.stopped = True
        if self._program:
            with suppress(ProcessLookupError):
                self._program.kill()
