"""Running a chain, and what is computed from its draws."""
