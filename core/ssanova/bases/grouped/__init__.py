"""The `spline` basis where a nominal factor has many levels."""
