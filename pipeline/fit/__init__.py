"""The model catalogue, users' formulas, and the engine that fits them."""
