"""Other people's samplers, run on one core under svlab's default prior. None is a dependency of svlab.

Each returns its draws by parameter and the CPU seconds of its warm-up and sampling.
"""

import functools
import importlib.util
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from svlab.numerics.arrays import Floats

_FUNCTIONS = {
    "sv": "svsample",
    "sv-t": "svtsample",
    "sv-leverage": "svlsample",
    "sv-t-leverage": "svtlsample",
}
# Every setting is stochvol's default, except that it is spared storing the latent paths.
_R_PROGRAM = """
given <- commandArgs(trailingOnly = TRUE)
y <- scan("y.txt", quiet = TRUE)
sampler <- getExportedValue("stochvol", given[1])
set.seed(as.integer(given[4]))
fit <- sampler(y, draws = as.integer(given[2]), burnin = as.integer(given[3]),
               keeptime = "last", quiet = TRUE)
write.csv(as.matrix(fit$para[[1]]), "draws.csv", row.names = FALSE)
cat(sum(fit$runtime[1:2]))
"""
# The entry point that stochvol offers to other samplers: it checks no input and makes no summaries.
_R_SWEEPS = """
given <- as.integer(commandArgs(trailingOnly = TRUE))
data <- unname(as.matrix(read.table("y.txt")))
y <- data[, 1]
x <- data[, -1, drop = FALSE]
library(stochvol)
set.seed(given[3])
prior <- specify_priors()
settings <- get_default_fast_sv()
state <- list(mu = 0, phi = 0.9, sigma = 0.3, nu = Inf, rho = 0, beta = NA, latent0 = 0)
h <- rep(0, length(y))
kept <- matrix(0, given[1] + given[2], 3, dimnames = list(NULL, c("mu", "phi", "sigma")))
began <- proc.time()
for (i in seq_len(nrow(kept))) {
  weighted <- x * exp(-h)
  covariance <- solve(crossprod(weighted, x))
  coefficients <- covariance %*% crossprod(weighted, y) + crossprod(chol(covariance), rnorm(ncol(x)))
  one <- svsample_fast_cpp(drop(y - x %*% coefficients), priorspec = prior, startpara = state,
                           startlatent = h, fast_sv = settings)
  kept[i, ] <- one$para[1, colnames(kept)]
  state[c(colnames(kept), "latent0")] <- c(kept[i, ], one$latent0)
  h <- drop(one$latent)
}
cat(sum((proc.time() - began)[1:2]))
write.csv(tail(kept, given[1]), "draws.csv", row.names = FALSE)
"""


@functools.cache
def stochvol_missing() -> str | None:
    """Why stochvol cannot run here, or None if it can."""
    if not shutil.which("Rscript"):
        return "R is not installed, so there is no comparison with stochvol."
    if subprocess.run(["Rscript", "-e", "library(stochvol)"], capture_output=True).returncode:
        return "R lacks the stochvol package, so there is no comparison with it."
    return None


def run_stochvol(
    y: Floats, model: str, draws: int, burnin: int, seed: int
) -> tuple[dict[str, Floats], float]:
    """R's stochvol. The time is what it reports for its sampler, without R's start-up and its summaries."""
    return _run_r(_R_PROGRAM, y, _FUNCTIONS[model], draws, burnin, seed)


def run_stochvol_by_sweeps(
    y: Floats, x: Floats, draws: int, burnin: int, seed: int
) -> tuple[dict[str, Floats], float]:
    """A regression's Gibbs sampler in R, which calls stochvol for one sweep on each iteration's residuals."""
    return _run_r(_R_SWEEPS, np.column_stack([y, x]), draws, burnin, seed)


def _run_r(program: str, y: Floats, *arguments: object) -> tuple[dict[str, Floats], float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "y.txt", y)
        (folder / "run.R").write_text(program)
        command = ["Rscript", "run.R", *map(str, arguments)]
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=folder, env=one_thread, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"stochvol failed: {done.stderr}")
        table = pd.read_csv(folder / "draws.csv")
    return {name: column.to_numpy() for name, column in table.items() if column.nunique() > 1}, float(
        done.stdout
    )


def nuts_missing() -> str | None:
    """Why NUTS cannot run here, or None if it can."""
    if importlib.util.find_spec("numpyro") is None:
        return "NumPyro is not installed, so there is no comparison with NUTS."
    return None


def _noncentred_sv(y: Any) -> None:
    """`sv` in the non-centred form that Stan's and NumPyro's manuals advise."""
    import jax
    import numpyro
    from numpyro import distributions

    mu = numpyro.sample("mu", distributions.Normal(0, 100))
    phi = numpyro.deterministic("phi", 2 * numpyro.sample("unit_phi", distributions.Beta(5, 1.5)) - 1)
    sigma = numpyro.sample("sigma", distributions.HalfNormal(1))
    shocks = sigma * numpyro.sample("shocks", distributions.Normal().expand([len(y)]))
    shocks = shocks.at[0].divide(jax.numpy.sqrt(1 - phi**2))
    _, path = jax.lax.scan(lambda last, shock: (phi * last + shock,) * 2, 0.0, shocks)
    numpyro.sample("y", distributions.Normal(0, jax.numpy.exp((mu + path) / 2)), obs=y)


def run_nuts(y: Floats, model: str, draws: int, burnin: int, seed: int) -> tuple[dict[str, Floats], float]:
    """NumPyro's NUTS with its defaults, in double precision, for `sv` only. Compilation is not timed."""
    assert model == "sv"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax
    import numpyro

    numpyro.enable_x64()
    kernel = numpyro.infer.NUTS(_noncentred_sv)
    start = kernel.init(jax.random.PRNGKey(seed), burnin, model_args=(y,))

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (y,), {})
        return state, (state.z["mu"], state.z["unit_phi"], state.z["sigma"])

    chain = jax.jit(lambda state: jax.lax.scan(step, state, length=burnin + draws)[1]).lower(start).compile()
    began = time.process_time()
    mu, logit_phi, log_sigma = (np.asarray(column)[burnin:] for column in chain(start))
    seconds = time.process_time() - began
    return {"mu": mu, "phi": np.tanh(logit_phi / 2), "sigma": np.exp(log_sigma)}, seconds
