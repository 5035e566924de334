"""Where the runs lie in a grid, and the one table that they make."""
