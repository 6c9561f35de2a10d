"""The grid-free route: an ellipsoid that moves along a planned path from `must_cover`."""
