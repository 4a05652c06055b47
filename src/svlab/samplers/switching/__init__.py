"""Samplers for the Markov-switching GARCH-M model."""

SAMPLERS = {"switching-blocks": "blocks:SwitchingBlocks", "switching-griddy": "griddy:SwitchingGriddy"}
