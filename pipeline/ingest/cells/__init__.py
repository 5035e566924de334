"""What one cell says: a name with its unit, a number or a date."""
