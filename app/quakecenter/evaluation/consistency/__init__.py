"""Does one forecast agree with one window's events? `../suite.py` lists the tests."""
