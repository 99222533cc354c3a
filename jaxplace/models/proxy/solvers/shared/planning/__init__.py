"""Solves a planner's objectives and rules. Every one of them comes down to tasks: see `kernel/task.py`."""
