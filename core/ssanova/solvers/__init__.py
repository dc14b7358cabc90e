"""Penalised least squares, its criteria and their optimisers. They know a Gram, and nothing of rows or formulas."""
