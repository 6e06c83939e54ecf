"""α_c for a bath: what `owc critical` does."""

import math
from dataclasses import replace
from typing import Any

from owc.arrays import Progress, silent
from owc.errors import require_range
from owc.physics.bath.measure import Bath
from owc.physics.bath.power_law import PowerLaw
from owc.physics.chain.build import make_chain
from owc.physics.chain.options import MAX_LENGTH
from owc.physics.critical import ENDLESS_KIND, CriticalPoint, critical_point, require_transition
from owc.physics.impurity import Model, Oscillator

_DECADES = 18  # of energy that the chain spans, so that its end is never what limits the search


def critical(
    model: Model,
    bath: Bath,
    Lambda: float = 4.0,
    chain: str = "C2",
    *,
    search: str = "flow",
    precision: float | None = None,
    progress: Progress = silent,
    **options: Any,
) -> CriticalPoint:
    """α_c of the infinite chain, with its error. For other baths than a power law, the factor on Γ.

    `search` is "flow", "susceptibility" or "occupation". `precision` is relative; without it the
    search aims at 1e-8, and settles for 1e-5 where more is costly. Further options are those of
    `make_chain`. Check `converged` on the result.
    """
    require_range("Lambda", Lambda, above=1)
    if isinstance(bath, PowerLaw):
        require_transition(model, bath.s)
        bath = PowerLaw(bath.s)
    length = min(max(math.ceil(_DECADES / math.log10(Lambda)), 40), MAX_LENGTH)
    kind = ENDLESS_KIND.get(chain, chain)
    if kind == "C2" and isinstance(model, Oscillator):  # the slow shift makes any length exact
        length = 12
    if options.get("cutoffs") is not None:
        length = min(len(options["cutoffs"]) - 1, MAX_LENGTH)
    made = make_chain(bath, Lambda, length, kind, **options)
    found = critical_point(
        model, made.bosonic(), search=search, precision=precision, progress=progress
    )
    return replace(found, converged=found.converged and made.converged)
