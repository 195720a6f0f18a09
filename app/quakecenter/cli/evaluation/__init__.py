"""The command that scores a forecast file."""
