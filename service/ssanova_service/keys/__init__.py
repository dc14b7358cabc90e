"""API keys. The command line manages them, and no route does."""
