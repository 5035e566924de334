"""From a file to cells, to named columns in SI, to validated runs."""
