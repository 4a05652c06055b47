"""Densities as traced formulas, which the samplers compile."""
