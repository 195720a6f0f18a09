"""The families that give each cell a score, which `scoring.py` turns into rates. Start there."""
