"""Each file here holds one kind of table or figure: `kind: heat-map` is the `KIND` of `heat_map.py`."""
