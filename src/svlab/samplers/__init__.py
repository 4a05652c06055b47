"""How it is estimated: state updates, parameter updates and the samplers made of them."""
