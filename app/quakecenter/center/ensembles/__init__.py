"""What a center keeps for the models that rest on others. `membership.py` says which rest on which.

Their science is in `forecasting/ensemble`, and `work/members.py` gathers what their jobs need.
"""
