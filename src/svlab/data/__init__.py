"""Users' files and named data sets."""
