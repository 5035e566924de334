"""The jobs behind the commands. Each joins stages, which know nothing of one another."""
