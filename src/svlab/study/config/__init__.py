"""This package turns a study file into its grid of runs.

`nodes` reads the file and `schema` layers its settings. `sources` and `methods` turn entries into points of
the `grid`.
"""
