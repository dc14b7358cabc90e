"""Fitted models and their diagnostics."""
