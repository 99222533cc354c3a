"""Problem files, tables and network formats in; results in and out."""
