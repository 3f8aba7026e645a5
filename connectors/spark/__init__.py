"""Spark, classic and Connect."""
