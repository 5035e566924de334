"""From runs to coefficients and their covariance."""
