"""The commands that fit, forecast and simulate from a catalog file."""
