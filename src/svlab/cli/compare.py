"""`svlab compare`."""

import re
import warnings
from pathlib import Path
from typing import Annotated

import typer

from svlab.cli import options
from svlab.cli.options import Source, Texts, flattened, general, modelling, options_in, pairs, sampling
from svlab.errors import InputError, whole_number
from svlab.render.terminal import note, paragraph, say
from svlab.storage.folders import check_new, create

_testing = options_in("Forecast and risk")
_USUAL_DATES = 500


def compare(
    files: options.Files,
    *,
    out: Annotated[Path | None, general("FILE", "A new CSV file for every statistic.", "--out", "-o")] = None,
    quiet: options.Quiet = False,
    model: Annotated[
        Texts,
        modelling("NAME", "Repeat it. Default: the four sv models, garch and gjr-garch-t.", "--model", "-m"),
    ] = None,
    mean: options.Mean = None,
    prior: options.Priors = None,
    source: Source,
    dates: Annotated[int | None, _testing("N", "The last N are forecast. Default: 500, or a third.")] = None,
    refit_every: Annotated[int, _testing("N", "Dates between fits. Default: 125.")] = 125,
    window: Annotated[int | None, _testing("N", "Fit only the last N dates. Default: all the past.")] = None,
    level: options.Levels = None,
    draws: Annotated[int | None, sampling("N", "The draws of each fit.")] = None,
    burnin: Annotated[int | None, sampling("N", "The sweeps of warm-up before them.")] = None,
    seed: options.Seed = 1,
    cores: options.Cores = None,
) -> None:
    """Rank models by their one-step forecasts of dates that they had not seen."""
    import pandas as pd

    from svlab.cli.printing import table_text
    from svlab.cli.sources import describe, read_samples
    from svlab.fitting import comparison
    from svlab.fitting.views.wording import span
    from svlab.forecasting.backtest import LEVELS, plan_refits
    from svlab.forecasting.risk import tail_probabilities
    from svlab.models.base import Data
    from svlab.render.progress import Progress
    from svlab.storage.csv import csv_bytes
    from svlab.wording import listing, one_line

    names = list(dict.fromkeys(model or comparison.USUAL))
    kinds = list(map(comparison.forecaster_class, names))
    if len(names) < 2:
        raise InputError("a comparison takes two or more models; repeat --model")
    if len({kind.multivariate for kind in kinds}) > 1:
        raise InputError("models of one series and of several cannot be compared; choose one sort")
    levels, priors = tail_probabilities(level or LEVELS), pairs("--prior", prior)
    whole_number("seed", seed, 0)
    if out:
        check_new(out)
    samples = read_samples(files, source, kinds[0])
    say(describe(samples))
    contests = []
    for each in samples:
        entrants = comparison.enter(
            names, each.y, each.x, mean, priors, draws=draws, burnin=burnin, seed=seed
        )
        count = max(1, min(_USUAL_DATES, len(each.y) // 3)) if dates is None else dates
        contests.append((each, entrants, plan_refits(len(each.y), count, refit_every, window)))

    results, progress = {}, Progress(not quiet)
    with warnings.catch_warnings(record=True) as caught:
        for each, entrants, refits in contests:
            progress.begin("Forecasting")
            name = listing(each.y.columns)
            results[name] = result = comparison.compare(
                entrants, Data.of(each.y, each.x), refits, levels, seed, cores, progress
            )
            table = comparison.ranking(result)
            say(f"\nOne-step forecasts of {one_line(name)}: {span(each.y.index[refits[0].start :])}\n")
            say(f"{table_text(table)}\n\n{paragraph(f'{comparison.conclusion(result)} {table.caption}')}")
    # Each refit repeats a warning about the data, with slightly different figures.
    for text in {re.sub(r"[\d.]+", "", str(each.message)): each.message for each in caught}.values():
        note(f"Warning: {text}")
    if out:
        create(out, csv_bytes(pd.concat(results, names=["series"]).reset_index()))


def register(app: typer.Typer) -> None:
    app.command()(flattened(compare))
