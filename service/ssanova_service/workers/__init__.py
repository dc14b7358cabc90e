"""Running fits, away from the API process."""
