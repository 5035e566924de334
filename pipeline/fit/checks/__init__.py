"""What is asked of a finished fit: diagnostics, comparisons and other intervals."""
