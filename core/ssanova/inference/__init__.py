"""What follows from a solved fit: its diagnostics and its intervals."""
