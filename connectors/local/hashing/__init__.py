"""64-bit hashes that are equal whenever the values are, whatever their types."""
