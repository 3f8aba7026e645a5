"""Expressions, computed on the rows of one part."""
