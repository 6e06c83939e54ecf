"""The checkable statements of the paper, each with a measurement and a tolerance."""
