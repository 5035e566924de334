"""Records that are named arrays."""
