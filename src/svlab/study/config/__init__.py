"""From a study file to its grid.

`nodes` reads the file and `schema` layers its settings. `sources` and `methods` turn entries into points of
the `grid`.
"""
