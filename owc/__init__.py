"""Equilibrium, dynamics and spectra of quantum impurities, and open Wilson chains.

The names in `__all__` are the whole public interface, and keep working in every later release.
Modules below this one are internal. Each name is imported on first use, to keep the import quick.
"""

import importlib
from typing import Any

__version__ = "1.1.0"

_HOMES = {
    # baths and chains
    "PowerLaw": "owc.physics.bath.power_law",
    "Spectrum": "owc.physics.bath.spectrum",
    "Table": "owc.physics.bath.table",
    "Modes": "owc.physics.bath.modes",
    "Form": "owc.physics.bath.forms",
    "read_bath": "owc.formats.reader",
    "make_chain": "owc.physics.chain.build",
    # models and solvers
    "SpinBoson": "owc.physics.impurity",
    "Oscillator": "owc.physics.impurity",
    "Impurity": "owc.physics.impurity",
    "Contact": "owc.physics.contact",
    "Accuracy": "owc.physics.solvers.accuracy",
    "solve": "owc.physics.solve",
    "critical": "owc.physics.critical.api",
    "equilibrium": "owc.physics.equilibrium.api",
    "dynamics": "owc.physics.dynamics.evolution",
    "response": "owc.physics.dynamics.spectra",
    # studies and their results
    "init_study": "owc.pipeline.study.template",
    "reproduce": "owc.pipeline.running.reproduce",
    "open_study": "owc.pipeline.opening",
    "audit": "owc.pipeline.auditing.audit",
    "explain": "owc.pipeline.auditing.explain",
    "archive": "owc.pipeline.archive",
    # for all of them
    "convert": "owc.units",
    "InputError": "owc.errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'owc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
