"""What users call. Internal: the public names are exported by `dfestimate`."""
