"""Many runs as one job: its plan, its chunks and checkpoints, and its summaries.

It imports the engine and `kernel`.
"""
