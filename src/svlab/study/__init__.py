"""From a study file to stored runs and one tidy summary."""
