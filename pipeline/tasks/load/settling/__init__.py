"""Taking the decisions that are certain or that the command gives, and asking about the rest."""
