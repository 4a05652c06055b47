"""This package holds `svlab.fit`, `svlab.compare`, and the results that they return."""
