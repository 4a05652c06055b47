"""A study as a replication package."""
