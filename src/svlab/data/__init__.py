"""This package reads users' files and loads the named data sets."""
