"""A job from start to finish."""
