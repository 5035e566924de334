"""Where a record is at rest, and where it is steady."""
