"""This package says how models are estimated: the updates, and the samplers that are made of them."""
