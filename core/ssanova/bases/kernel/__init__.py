"""The `kernel` basis of Kim and Gu: the null space, and q functions Σ_δ θ_δ R_δ(z_j, ·) at some of the rows."""
