"""Two tables side by side: their schemas, their distributions and their rows."""
