# With `--sdm conda`, the programs that jobs find on their PATH. Their Python is always the workflow's own.
channels:
  - conda-forge
dependencies:
  - r-stochvol>=3.2
