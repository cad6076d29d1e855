"""Each trait against the variants near it."""
