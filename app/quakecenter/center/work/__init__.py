"""How work gets done. Start with `runner.py`.

`planner.py` queues the jobs that are missing, the runner claims them, and `attempts.py` computes and commits
them. Its table `HANDLERS` leads to the file of each kind of job.
"""
