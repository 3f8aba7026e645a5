"""Mergeable summaries of many values."""
