"""This package turns a study into a replication package."""
