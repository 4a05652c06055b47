"""This package holds the models of several series."""
