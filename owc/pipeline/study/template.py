"""The study file that `owc init` writes."""

import json
import textwrap
from pathlib import Path

from owc.errors import InputError
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.stages.stage import CONTACTS
from owc.quantities import CONTINUUM

_TEMPLATE = """\
# Run this study with `owc reproduce --config FILE`; add --dry-run to count its jobs first.
# docs/studies.md describes every key.

name: {name}  # results go to data/summary/<name>/ and figures/<name>/
# unit: cm-1  # of bare energies. A value may then have its own, as in 77K or 1ps

# A list multiplies the grid, and a lone value is a list of one. Numbers may also be a range:
#   {{from: 0.1, to: 0.9, step: 0.1}}  or  {{from: 1e-4, to: 1e-1, num: 4, spacing: log}}
grids:
  - model: spin-boson  # or oscillator, with omega in place of delta
    delta: 0.1
    bias: 0
    # In place of model and delta, any two matrices. Paths are relative to this file.
    # impurity: two_spins.yaml

    s: [0.3, 0.6]  # the power law Γ(ω) = 2α ω^s on [0, 1]
    # In place of s, a table, a list of modes or a named form, which α multiplies:
    # bath: {{file: gamma.dat, values: gamma}}  # or pi-gamma, im-delta, modes, huang-rhys
    # form: {{name: exponential, s: 1, cutoff: 1}}

    alpha: 0.02  # also critical, or a multiple such as 0.999*critical

    Lambda: 4
    chain: C2  # also gauss, C0, C1, CS, BTV, ZP, tedopa
    length: 6  # the index of the last site; each shorter chain is solved too

    compute: [susceptibility, flow]  # the choices are listed below

  # Each further grid starts with a dash. Jobs that grids or studies have in common run once.
  # This one gives the model's own numbers, with no chain and no Lambda to choose:
  # - s: 0.6
  #   alpha: 0.1
  #   temperature: [0, 0.01, 0.1]
  #   compute: equilibrium

{stages}
"""


def _stages() -> str:
    lines = []
    for stage in filter(lambda stage: stage.computed, STAGES.values()):
        keys = ", ".join(key for key in stage.key_names if key not in (CONTINUUM, CONTACTS))
        text = f"compute: {' or '.join(stage.words)}. {stage.purpose} Keys: {keys}."
        lines.append(textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="#   "))
    return "\n".join(lines)


def init_study(path: str | Path = "study.yaml") -> Path:
    """Write a commented study file to start from. An existing file is never replaced."""
    path = Path(path).expanduser()
    try:
        if path.is_dir():
            path /= "study.yaml"
        text = _TEMPLATE.format(name=json.dumps(path.stem, ensure_ascii=False), stages=_stages())
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already: name another file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path
