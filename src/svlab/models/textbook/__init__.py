"""The regressions, the switching model and the teaching models of the source documents."""
