"""A recorded mission held against a model and its certificate."""
