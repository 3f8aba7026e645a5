"""Tables stored as files: their listing, and a reader for each format."""
