"""Using the fits: the air that a cavity needs, and the runs most worth making next."""
