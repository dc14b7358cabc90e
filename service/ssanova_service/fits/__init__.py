"""Requests to fit a model. A fit's row is the record of the job."""
