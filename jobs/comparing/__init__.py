"""Holds two tables against each other."""
