"""The problem file: reading it, checking it, and its map."""
