"""The world beyond the center: `fdsn/` asks event services, and `programs/` runs an operator's own models."""
