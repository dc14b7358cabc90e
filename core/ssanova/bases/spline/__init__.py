"""The `spline` basis: each margin's kernel approximated in a B-spline space, so that λ and θ keep their meaning."""
