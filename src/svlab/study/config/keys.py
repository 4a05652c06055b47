"""List the keys that a study file may have, with the meanings that `svlab list keys` and the manual print."""

GRID = {
    "data": "A list of entries, each with `simulate`, `dataset`, `file` or `panel`. A bare word is a data "
    "set's name. A `panel` names files or folders, of which each series is a data set, and takes the keys "
    "of a `file`; a series that cannot be read or fitted is left out, with a warning.",
    "models": "A list of names, Python files, or entries with a model's options.",
    "samplers": "A list of names, Python files, or entries with a sampler's options.",
    "particles": "A default for the samplers that have particles.",
    "seeds": "A number n for 1 to n, or a list. Each seed has its own simulated series.",
    "chains": "The chains of each run. They share one file, and one row of the summary for each parameter.",
    "draws": "The sweeps of each chain that are kept: a number, or a target.",
    "burnin": "The sweeps of warm-up before them.",
    "derived": "Further rows of the summary, such as `[sigma2, alpha]`, or a Python file of quantities.",
    "paths": "Whether to store the moments and quantiles of the latent paths.",
    "verdict": "`false`, or the settings of the reference run. For a `custom_model` it must name a "
    "`sampler`, as in `{sampler: {file: mine.py, name: mine}}`.",
    "task": "Another kind of run than a chain: its `name`, and its options.",
}
"""The keys that define a grid, which an experiment may have as well as the top level."""
STUDY = {
    "title": "The report's title. By default the file's name.",
    "description": "The report's first paragraph.",
    **GRID,
    "keep_chains": "If false, only a chain's statistics and 201 quantiles of each parameter are stored.",
    "pack": "Whether each job moves its finished runs, 200 at a time, into one file in `packs/`.",
    "quick": "The settings that change at the quick scale, or `skip`. Experiments and entries take it too.",
    "experiments": "Named grids. Only they run, and the keys at the top level are their defaults.",
    "report": "A list of sections of tables and figures. Without it the study gets a general report.",
    "style": "The matplotlib style of the figures: a name, a `.mplstyle` file, settings, or a list of these.",
    "anchors": "Ignored: a place for YAML anchors.",
}

_LABEL = {"label": "What tables show in place of its name."}
MODEL = {
    "name": "A model or a baseline. Beside `file` it picks one of the file's models.",
    **_LABEL,
    "file": "A Python file of your own models, relative to the study file.",
    "prior": "A distribution or a fixed value by parameter, or `default`. The name of a custom model's "
    "vector or matrix stands for all its elements.",
}
SAMPLER = {
    "name": "A sampler, or `auto` for the model's default. Beside `file` it picks one of the file's classes.",
    **_LABEL,
    "file": "A Python file of your own samplers, relative to the study file.",
    **dict.fromkeys(("chains", "draws", "burnin"), "As at the top level, for this sampler alone."),
}
TARGET = {
    "ess": "The effective draws to reach over all of a run's chains, as the verdict counts them.",
    "min": "The first length of each chain: by default 1,000.",
    "max": "The cap on each chain's draws.",
}

ANY_DATA = {
    **_LABEL,
    "missing": "Positions, counted from 1, whose values are hidden. Beside a file, a text or a number below "
    "1 is its mark for no value, as `--missing` of `svlab fit`.",
}
SELECTION = {
    "columns": "The series. By default a data set's columns other than `regressors`, or a file's main one.",
    "column": "Another name for `columns`.",
    "regressors": "Columns of regressors, which are treated as the series are.",
    "from": "The first date, month or year.",
    "to": "The last date, month or year, which is included.",
    "demean": "Whether to subtract each series' mean.",
}
DATASET = {
    "fallback": "What to use if the data set is not on this machine. `{simulate: {...}}` is a stand-in, and "
    "is marked as one. `{dataset: ..., from: ..., to: ...}` is the same data from another source, so printed "
    "values are still shown; it takes the entry's other keys, and may have a `fallback` of its own.",
}
FILE = {
    "raw": "Whether to take the numbers as they stand, and not turn them into percent log returns. That "
    "is the default if every model is a `custom_model`, and no `kind` or `unit` is given.",
    "raw_regressors": "Regressors that stay as they stand, such as a rate. As `--regressor` of `svlab fit`.",
    "factors": "Regressors that always become returns, such as an index. As `--factor` of `svlab fit`.",
}
SIMULATE = {
    "length": "The number of dates.",
    "model": "The model to simulate from, as under `models`. By default the first of `models` that the true "
    "values suit, or else `sv`.",
    "truth": "`prior` draws each seed's truth from the prior of the model that is fitted, or of `model`.",
    "seed": "Pins the series, so that the study's seeds change only the chains.",
    "series": "The names of the columns, for a model that has several.",
    "regressors": "The names of the regressors. Each is standard normal noise, unless `processes` has it.",
    "processes": "An AR(1) by regressor, as in `{rate: {mean: 5, sd: 3, phi: 0.98}}`.",
}
TRUE_VALUE = (
    "Its true value. One that the model's prior fixes may be left out, and svlab's own `mu` is 0 by default. "
    "A custom model's vector is a list, and its matrix a list of rows; a list of those sweeps."
)
"""The meaning of any other key in `simulate`."""
