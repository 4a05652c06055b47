"""The models of several series."""
