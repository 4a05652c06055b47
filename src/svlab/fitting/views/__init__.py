"""Each table, plot and sentence about a posterior, for a fit's report and a study's alike."""
