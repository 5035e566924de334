"""Records that are rows of numbers under a header."""
