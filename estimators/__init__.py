"""Pure estimators: a summary of a sample in, an Estimate out."""
