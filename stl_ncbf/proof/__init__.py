"""The provers. Nothing here imports torch."""
