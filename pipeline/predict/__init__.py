"""Using the fits: the air that a cavity needs, and the cavity that a flow of air gives."""
