"""The job store, on SQLite or PostgreSQL."""
