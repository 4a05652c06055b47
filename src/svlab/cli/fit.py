"""`svlab fit` and `svlab forecast`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from svlab.cli import options
from svlab.cli.options import ForecastOptions, Source, flattened, general, pairs, sampling, settings
from svlab.errors import InputError
from svlab.render.terminal import say


def _default_folder(files: Sequence[Path], columns: Sequence[str], model: str) -> Path:
    from svlab.render.text import file_name

    return Path(file_name(" ".join([*(path.stem for path in files), *columns, model])))


def _announce(report: Path, replaced: bool) -> None:
    say(f"\nResults: {report.parent}{' (in place of the earlier ones)' * replaced}\nReport: {report}")


def fit(
    files: options.Files,
    *,
    out: Annotated[
        Path | None, general("FOLDER", "Default: named after the file and the model.", "--out", "-o")
    ] = None,
    quiet: options.Quiet = False,
    model: options.ModelName = "sv",
    mean: options.Mean = None,
    prior: options.Priors = None,
    option: options.Settings = None,
    source: Source,
    forecast_options: ForecastOptions,
    sampler: Annotated[str, sampling("NAME", "Default: auto. See `svlab list samplers`.")] = "auto",
    draws: Annotated[int | None, sampling("N", "The draws that each chain keeps.")] = None,
    burnin: Annotated[int | None, sampling("N", "The sweeps of warm-up before them.")] = None,
    chains: Annotated[int, sampling("N", "Default: 4.")] = 4,
    particles: Annotated[int | None, sampling("N", "For a particle sampler.")] = None,
    seed: options.Seed = 1,
    cores: options.Cores = None,
) -> None:
    """Estimate volatility and value at risk from prices or returns, and write a report.

    Several columns or files are fitted side by side, or together by a model of several series.
    """
    from svlab.cli import printing
    from svlab.cli.sources import describe, read_samples
    from svlab.fitting.analysis import analyse
    from svlab.fitting.export import check_room, write_folder
    from svlab.fitting.plan import make_plan
    from svlab.fitting.running import sample
    from svlab.models.registry import model_class
    from svlab.render.progress import Progress

    priors, others = pairs("--prior", prior), settings(option, mean=mean, particles=particles)
    request = forecast_options.request()
    samples = read_samples(files, source, model_class(model))
    say(describe(samples))
    plans = [
        make_plan(
            each.y,
            each.x,
            model,
            priors,
            sampler,
            others,
            draws=draws,
            burnin=burnin,
            chains=chains,
            seed=seed,
        )
        for each in samples
    ]
    request.check([plan.model for plan in plans])
    folder = (out or _default_folder(files, source.column or (), model)).expanduser()
    replaced = check_room(folder, [plan.model.series[0] for plan in plans])

    analyses = []
    progress = Progress(not quiet)
    for place, (plan, each) in enumerate(zip(plans, samples, strict=True), 1):
        progress.begin(f"Sampling {place} of {len(plans)}" if plans[1:] else "Sampling")
        posterior = dataclasses.replace(
            sample(plan, cores, progress), unit=each.unit, files=each.files, source=each.lines
        )
        analyses.append(analyse(posterior, request))
    # Results are stored before they are printed, so that a closed pipe loses none.
    with progress.busy("Writing the report"):
        report = write_folder(analyses, folder)
    for analysis in analyses:
        printing.print_fit(analysis)
    printing.print_risk(analyses)
    _announce(report, replaced)
    printing.print_warnings(analyses)


def forecast(
    folder: Annotated[Path, typer.Argument(help="What `svlab fit` or `Fit.save` wrote.", show_default=False)],
    *,
    forecast_options: ForecastOptions,
    unit: Annotated[
        str | None, general("NAME", "percent or fraction, for log returns fitted as they stood.")
    ] = None,
    seed: Annotated[int | None, general("N", "Default: that of the fit.")] = None,
    out: Annotated[
        Path | None,
        general(
            "FOLDER",
            "Write the fit with this forecast and a report. It may be the same folder.",
            "--out",
            "-o",
        ),
    ] = None,
) -> None:
    """Forecast volatility, returns and value at risk from a saved fit, without sampling again."""
    from svlab.cli import printing
    from svlab.fitting.analysis import forecast_for
    from svlab.fitting.export import check_room, write_folder
    from svlab.fitting.storage import fits_in, read_posterior
    from svlab.fitting.views.wording import description

    request = forecast_options.request(seed)
    posteriors = [read_posterior(place).in_unit(unit) for place in fits_in(folder.expanduser())]
    request.check([each.model for each in posteriors])
    if out and len({each.model.name for each in posteriors}) > 1:
        raise InputError(f"{folder} holds fits of different models; with --out, give one of them")
    analyses = [forecast_for(each, request) for each in posteriors]
    if out:
        replaced = check_room(out.expanduser(), [each.name for each in analyses])
        report = write_folder(analyses, out.expanduser())
    for place, analysis in enumerate(analyses):
        say("\n" * bool(place) + "\n".join(description(analysis.posterior)))
        printing.print_forecast(analysis)
    printing.print_risk(analyses)
    if out:
        _announce(report, replaced)
    printing.print_warnings(analyses)


def register(app: typer.Typer) -> None:
    app.command()(flattened(fit))
    app.command()(flattened(forecast))
