"""This package makes each table, plot and sentence about a posterior, for fits and studies alike."""
