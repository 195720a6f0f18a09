"""Point processes in time: baselines, departures from them, and the probabilities that follow."""
