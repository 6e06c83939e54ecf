"""α_c for a bath: what `owc critical` does."""

import math
from dataclasses import replace
from typing import Any

from owc.arrays import Progress, silent
from owc.errors import InputError, NoScaling, require_range
from owc.physics.bath.measure import Bath
from owc.physics.bath.power_law import PowerLaw
from owc.physics.chain.build import make_chain
from owc.physics.chain.kinds import kind_named
from owc.physics.chain.options import MAX_LENGTH
from owc.physics.critical.continuum import critical_of_model
from owc.physics.critical.on_chain import critical_point
from owc.physics.critical.point import CriticalPoint, require_transition
from owc.physics.impurity import Model, require_solvable

CONTINUUM = "continuum"
_DECADES = 18  # of energy that the chain spans, so that its end is never what limits the search
_LEAST_LENGTH = 40
_EXACT_LENGTH = 12  # for an oscillator on a chain that keeps ∫Γ/ω, where any length is exact


def critical(
    model: Model,
    bath: Bath,
    Lambda: float | None = None,
    chain: str = "C2",
    *,
    search: str = "flow",
    precision: float | None = None,
    progress: Progress = silent,
    **options: Any,
) -> CriticalPoint:
    """α_c with its error. For other baths than a power law, the factor on Γ.

    With `chain="continuum"` it is that of the model itself, by default to a relative `precision`
    of 1e-7. Otherwise it is that of the infinite chain, by default at Λ = 4; `search` is "flow",
    "susceptibility" or "occupation", and further options are those of `make_chain`. That search
    aims at 1e-8, and settles for 1e-5 where more is costly. Check `converged` on the result.
    """
    require_solvable(model, bath)
    if not hasattr(bath, "measure"):
        raise InputError("the bath must be a PowerLaw, Form, Table, Spectrum or Modes")
    if isinstance(bath, PowerLaw):
        require_transition(model, bath.s)
        bath = PowerLaw(bath.s)
    if (edge := options.pop("band_edge", None)) is not None:
        bath = bath.cut(edge)
    if chain == CONTINUUM:
        chain_options = {"Lambda": Lambda is not None, "search": search != "flow"}
        for name in *filter(chain_options.get, chain_options), *options:
            raise InputError(f"{name} does not apply to the continuum, which has no chain")
        return critical_of_model(model, bath, precision, progress)

    kind = kind_named(kind_named(chain).endless)
    if "Lambda" not in kind.options:
        raise InputError(
            f"a {chain} chain has no falling energy scale, on which alpha_c is searched: "
            "use the chain continuum for the model's own, or gauss"
        )
    if bath.is_discrete and not model.bosonic:
        raise InputError(f"this bath has no critical point: {bath.infrared().remark}")
    Lambda = 4.0 if Lambda is None else Lambda
    require_range("Lambda", Lambda, above=1)
    length = min(max(math.ceil(_DECADES / math.log10(Lambda)), _LEAST_LENGTH), MAX_LENGTH)
    if kind.keeps_static and model.bosonic:
        length = _EXACT_LENGTH
    if options.get("cutoffs") is not None:
        length = min(len(options["cutoffs"]) - 1, MAX_LENGTH)
    made = make_chain(bath, Lambda, length, kind.name, **options)
    try:
        found = critical_point(
            model, made.bosonic(), search=search, precision=precision, progress=progress
        )
    except NoScaling:
        # The chain only shows the symptom; a table or a list of modes can name the cause.
        if cause := bath.infrared().remark:
            raise InputError(f"this bath has no critical point: {cause}") from None
        raise
    return replace(found, converged=found.converged and made.converged, bath_error=made.bath_error)
