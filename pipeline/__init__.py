"""ventcav: from ventilated-cavity run logs to published fits."""

__version__ = "0.1.0"
