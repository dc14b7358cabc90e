"""The search for a model: which interactions to add, and which terms need more knots."""
