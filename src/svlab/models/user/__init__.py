"""This package holds the models that users define, and the checks of their code."""
