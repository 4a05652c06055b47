"""Studies: from one YAML file to runs, chains and a tidy summary.

`document` reads the file and `schema` layers its settings. `sources` and `methods` turn entries into points
of the `grid`, whose `runs` are named by their content. `planning` packs those that the `store` lacks into
jobs, a `worker` carries out each job, and `summary` gives every run its `verdict`. Reports read `results`.
"""
