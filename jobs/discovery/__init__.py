"""Finds the keys and foreign keys that tables have."""
