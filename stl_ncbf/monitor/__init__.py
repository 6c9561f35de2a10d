"""Robustness of traces, and the judgement of recorded bags."""
