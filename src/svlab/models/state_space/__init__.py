"""State-space models: any states, given by their start, their transition and their observation."""
