"""Parquet below the row group: page headers are read here, and Arrow decodes copies of pages."""
