"""ETAS by maximum likelihood, with stochastic declustering. Start with `fit.py`."""
