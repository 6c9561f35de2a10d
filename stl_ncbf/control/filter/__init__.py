"""The safety filter: another source drives, wherever that provably keeps B >= 0."""
