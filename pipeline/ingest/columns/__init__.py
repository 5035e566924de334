"""From a table of text to named columns in SI."""
