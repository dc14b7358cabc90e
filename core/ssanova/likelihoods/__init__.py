"""A penalised likelihood, as a sequence of weighted least-squares problems on either basis."""
