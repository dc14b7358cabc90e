"""From a training set to a solved fit: the mean, and beside it a model of the spread."""
