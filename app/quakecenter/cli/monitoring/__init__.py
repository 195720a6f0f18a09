"""The `quakecenter monitor` commands, a file for each topic of `monitoring`."""
