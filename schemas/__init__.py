"""What the data is: the column dictionary, validation schemas, tables and migrations."""
