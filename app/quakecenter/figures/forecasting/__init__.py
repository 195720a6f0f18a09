"""Plots of models and their fits."""
