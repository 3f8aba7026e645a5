"""Estimates from a sample, with bounds."""
