"""The two ways from rows to a Gram."""
