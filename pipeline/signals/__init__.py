"""From a recorder's time series to the values of one run."""
