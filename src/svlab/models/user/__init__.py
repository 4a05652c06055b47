"""The models that users define, and the checks of their code."""
