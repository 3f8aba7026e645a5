"""Tables that are already in this process."""
