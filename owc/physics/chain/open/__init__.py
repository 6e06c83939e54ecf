"""The open chains of the paper. Start at `step.py`."""
