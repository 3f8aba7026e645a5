"""Parquet: footers, row groups and pages."""
