"""Aggregates as SQL expressions, written once for Spark and every database."""
