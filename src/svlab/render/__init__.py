"""This package writes tables, figures and pages, and prints to the terminal. It knows no model."""
