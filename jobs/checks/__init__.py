"""Checks, job files and history."""
