"""The kinds of table and figure, one a file: `heat_map.py` is `kind: heat-map`, its class `KIND`."""
