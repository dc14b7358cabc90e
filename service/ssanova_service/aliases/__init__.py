"""Stable names that apps predict against."""
