"""Totals from uniform, weighted and biased draws."""
