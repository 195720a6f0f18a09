"""From delimited text to columns of numbers and times, each row with its line. Start with `delimited.py`."""
