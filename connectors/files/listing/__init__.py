"""From a path, folder, glob or URI to a table's files and their bytes."""
