"""The choices and limits of the table reader, importable without NumPy."""

import math

# What a column holds, and the factor that turns it into Γ = −Im Δ/π.
VALUES = {"gamma": 1.0, "pi-gamma": 1 / math.pi, "im-delta": -1 / math.pi}
CONVENTIONS = {"gamma": "Γ = −Im Δ/π", "pi-gamma": "J = −Im Δ = πΓ", "im-delta": "Im Δ = −πΓ"}
GAPS = ("auto", "empty", "bridge")

MAX_ROWS = 10**6
MAX_FLAVOURS = 8
MAX_BYTES = 2**30
