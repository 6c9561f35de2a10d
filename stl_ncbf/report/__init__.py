"""Self-contained HTML pages: of a model, of requirements, and of a calibration."""
