"""One self-contained HTML page about a model and, if there is one, a recorded run."""
