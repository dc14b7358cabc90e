"""How people spell missing values, numbers, dates and levels: each for one value and for an array."""
