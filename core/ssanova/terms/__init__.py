"""From a formula and options to the model's terms and subspaces, before any row is read."""
