"""The database: its schema, connections, clock and migrations."""
