"""Running chains, and judging them."""
