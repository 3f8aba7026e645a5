"""What footers and dictionaries prove without a row being read, and whom to believe."""
