"""The papers' parameter sweeps, built from forecasts and scores."""
