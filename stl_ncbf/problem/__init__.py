"""Expressions, Signal Temporal Logic and the problem file."""
