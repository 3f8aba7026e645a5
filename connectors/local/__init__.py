"""Kernels for engines whose partitions reach Python."""
