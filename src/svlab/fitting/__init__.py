"""`svlab.fit` and the result it returns."""
