"""What holds of each activation on the whole real line. Every number is rounded outwards."""

SLOPES = {
    "tanh": (0.0, 1.0),
    "silu": (-0.0999, 1.0999),
    "softplus": (0.0, 1.0),
    "sigmoid": (0.0, 0.25),
}
"""The range of the first derivative."""

CURVATURES = {"tanh": 0.7699, "silu": 0.5, "softplus": 0.25, "sigmoid": 0.0963}
"""The largest magnitude of the second derivative."""
