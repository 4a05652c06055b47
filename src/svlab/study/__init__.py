"""This package turns a study's YAML file into runs, chains and a tidy summary.

`config` expands the file into `runs` that are named by their content, `jobs` makes those that the `store`
lacks, and `summary` gives every run its verdict. Reports read `results`.
"""
