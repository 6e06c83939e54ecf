"""The paper's figures and claims. Nothing below this package knows of the paper."""
