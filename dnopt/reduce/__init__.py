"""From tiles of data to a compressed square root of their covariance."""
