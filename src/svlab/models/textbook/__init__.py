"""This package holds the textbook regressions, the switching model and the teaching models."""
