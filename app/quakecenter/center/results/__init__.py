"""Rounds, scores and standings, as their readers see them. Start with `leaderboard.py`."""
