"""Distinct counts from a fingerprint."""
