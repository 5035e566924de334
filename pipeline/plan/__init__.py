"""The runs most worth making next."""
