"""The collision norm and the uniformity test."""
