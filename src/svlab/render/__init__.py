"""Tables, figures, pages and the terminal. Nothing here knows a model."""
