"""What can be fitted: the catalogue, and users' formulas."""
