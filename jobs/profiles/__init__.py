"""What a profile finds in each column, and how it is shown."""
