"""A model for people: a text summary, charts, and one HTML page. Only the charts load matplotlib."""
