"""`planner.py` queues the jobs that are missing, and `runner.py` runs them. Each kind of job has a file."""
