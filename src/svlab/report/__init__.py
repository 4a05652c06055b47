"""A study's report: kinds of table and figure, which choose runs and call the views."""
