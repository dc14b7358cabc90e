"""From a table's columns to numbers: the passes over the training rows, and the rows of a prediction."""
