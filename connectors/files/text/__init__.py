"""CSV and JSON Lines files, streamed in bounded memory."""
