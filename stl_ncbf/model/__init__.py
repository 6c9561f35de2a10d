"""The model folder: its graphs, its certificate and their evaluation."""
