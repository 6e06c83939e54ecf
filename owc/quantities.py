"""Every quantity that owc takes or gives, described once.

An entry gives a setting its flag, its study key, its unit, and its place in tables and file names.
It gives a result its description in a dataset, its unit, and its label on an axis or in a table.
The order of the entries is the order in which they are shown.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import xarray as xr

Dimension = Literal["", "energy", "temperature", "time", "1/energy"]
CONTINUUM = "continuum"  # in place of a kind of chain: the model itself
ERROR = "_error"  # a result's absolute error is the variable of its name with this ending


@dataclass(frozen=True)
class Quantity:
    name: str
    meaning: str
    symbol: str = ""  # by default the name; _ starts a subscript
    dimension: Dimension = ""
    _: KW_ONLY
    dims: tuple[str, ...] = ()  # of a result that is an array

    # The rest is for settings.
    kind: type = float  # or int, bool, str; list for any numbers, tuple for a pair
    default: Any = None  # with None, a job has the setting only if it is given
    bounds: Mapping[str, float] = field(default_factory=dict)  # above, at_least, at_most
    words: tuple[str, ...] = ()  # what a str may be, or what may stand in place of a number
    # How it stands in a dataset's name, and so part of the stored format: never change one.
    # Such a setting is always a dimension of `open_study`'s results.
    tag: str = ""
    # Left out of a job at its default, so that datasets from before it keep their names.
    implied: bool = False


def _by_name(*entries: Quantity) -> dict[str, Quantity]:
    return {entry.name: entry for entry in entries}


_MEAN = "mean of "
_POSITIVE, _FROM_0 = {"above": 0}, {"at_least": 0}
_MATRIX = ("row", "column")

# fmt: off
SETTINGS = _by_name(
    Quantity("model", "the impurity", kind=str, default="spin-boson", tag="{}"),
    Quantity("impurity", "a file with the impurity's matrices", kind=str, tag="{}"),
    Quantity("stage", "the kind of job", kind=str),
    Quantity("s", "the exponent of the power law Γ = 2α ω^s on [0, 1]; s > −1", tag="s{}"),
    Quantity("bath", "a table of Γ(ω), a list of modes, or a sum", kind=str, tag="{}"),
    Quantity("Lambda", "Λ, the ratio of the energy scales of neighbouring sites", "Λ",
             default=4.0, bounds={"above": 1}, tag="L{}"),
    Quantity("scheme", "the kinds of chain that share a dataset", kind=str, tag="{}"),
    Quantity("chain", "the kind of chain", kind=str, default="C2", tag="{}"),
    Quantity("alpha", "the coupling α, a factor on all of Γ", "α", bounds=_FROM_0, tag="a{}"),
    Quantity("alpha_factor", "the coupling over the critical one", "α/α_c", tag="a{}ac"),
    Quantity("length", "the index of the last site", "N", kind=int, bounds=_FROM_0, tag="N{}"),
    Quantity("temperature", "the temperature, with k_B = 1", "T", "temperature",
             default=0.0, bounds=_FROM_0, tag="T{}"),
    # Scripts index `open_study`'s results by position, so a new setting goes at the end.
    Quantity("z", "the twist of the mesh", default=1.0, bounds={"above": 0, "at_most": 1}),
    Quantity("mesh", "how the cutoffs fall", kind=str, default="logarithmic"),
    Quantity("splitting", "how slow is split from fast", kind=str, default="step"),
    Quantity("crossover", "the fraction of the band edge at which a mixed mesh changes",
             bounds={"above": 0, "at_most": 0.9}),
    Quantity("cutoffs", "your own slow windows, one a site", "", "energy", kind=list),
    Quantity("delta", "the spin's tunnelling Δ", "Δ", "energy"),
    Quantity("omega", "the oscillator's frequency Ω", "Ω", "energy"),
    Quantity("bias", "the bias ε", "ε", "energy", default=0.0),
    Quantity("theta", "T over the last site's energy scale", "θ", default=0.02, bounds=_POSITIVE),
    Quantity("thermal", "take the thermal average of χ too", kind=bool, default=True),
    Quantity("response", "the route to χ", kind=str, default="auto", words=("auto", "stencil")),
    Quantity("tolerance", "the accuracy to reach"),
    Quantity("max_bond", "the limit on the bond dimension D", kind=int),
    Quantity("max_bosons", "the limit on the optimised basis d", kind=int),
    Quantity("targets", "the levels that a thermal average follows, at most", kind=int),
    Quantity("headroom", "keep this many times the D and d that the tolerance needs"),
    Quantity("kept", "the states that NRG keeps at each step", kind=int),
    Quantity("bosons", "the states of each site in NRG", kind=int),
    Quantity("search", "what marks α_c, by being the same at two lengths of a chain", kind=str,
             default="flow", words=("flow", "susceptibility", "occupation")),
    Quantity("critical_precision", "the relative precision of α_c",
             bounds={"at_least": 1e-12, "at_most": 0.1}),
    Quantity("precision", "the relative precision of α_c"),
    Quantity("band_edge", "cut Γ to |ω| up to this", "", "energy", bounds=_POSITIVE),
    Quantity("bath_temperature", "make the two-sided chain whose vacuum stands for the bath at T",
             "", "temperature", default=0.0, bounds=_FROM_0, implied=True),
    Quantity("levels", "the levels to report, with the ground state", kind=int, default=6),
    Quantity("thermodynamics", "add the entropy, specific heat and entanglement entropy",
             kind=bool, default=False, implied=True),
    Quantity("until", "the last time", "", "time", bounds=_POSITIVE),
    Quantity("points", "the number of even times, from 0 to the last", kind=int, default=201,
             bounds={"at_least": 2, "at_most": 100_000}),
    Quantity("initial", "the start: a basis state, counted from 0, or equilibrium", kind=int,
             default=0, bounds=_FROM_0, words=("equilibrium",)),
    Quantity("initial_bias", "with a start in equilibrium: the bias before t = 0", "", "energy"),
    Quantity("relaxed_bath", "the baths have settled around the initial state", kind=bool,
             default=False, implied=True),
    Quantity("drive", "add AMPLITUDE·cos(FREQUENCY·t) to the bias", "", "energy", kind=tuple),
    Quantity("operator", "the name of the operator A whose response is asked", "A", kind=str),
    Quantity("frequencies", "N even ones as FROM:TO:N, or a list", "", "energy", kind=list),
    Quantity("broadening", "η, for χ(ω + iη)", "η", "energy", default=0.0, bounds=_FROM_0),
)

RESULTS = _by_name(
    Quantity("time", "time", "t", "time"),
    Quantity("frequency", "frequency, as an energy", "ω", "energy"),
    Quantity("peak_frequency", "frequency of a peak of Im χ", "", "energy", dims=("peak",)),
    Quantity("peak_half_width", "half-width of that peak", "", "energy", dims=("peak",)),
    Quantity("rate", "rate at which the operator relaxes, as an energy", "", "energy"),
    Quantity("free_energy", "free energy, less that of the free bath", "F", "energy"),
    Quantity("energy", "ground-state energy", "", "energy"),
    Quantity("gap", "first excitation energy", "", "energy"),
    Quantity("excitation", "E_j - E_0, unscaled", "", "energy", dims=("level",)),
    Quantity("parity", "parity of the level; 0 with a bias", dims=("level",)),
    Quantity("magnetization", "mean of the operator O that couples to the bath", "⟨O⟩"),
    *(Quantity(f"sigma_{axis}", f"mean of sigma_{axis}", f"⟨σ_{axis}⟩") for axis in "xyz"),
    Quantity("chi", "susceptibility", "χ", "1/energy"),
    Quantity("chi_thermal", "thermal susceptibility", "", "1/energy"),
    Quantity("chi_dynamic", "thermal susceptibility from C(omega)", "", "1/energy"),
    Quantity("correlation", "spectrum of the operator's fluctuations", "S", "1/energy"),
    Quantity("entropy", "entropy, less that of the free bath", "S"),
    Quantity("specific_heat", "specific heat, less that of the free bath", "C"),
    Quantity("entanglement_entropy", "entanglement entropy, −Tr ρ ln ρ", "S_E"),
    Quantity("density_matrix", "reduced density matrix of the impurity", "ρ", dims=_MATRIX),
    Quantity("populations", "diagonal of the density matrix", dims=("state",)),
    Quantity("phase", "phase, at T = 0 and no bias"),
    Quantity("alpha_c", "critical coupling", "α_c"),
    Quantity("estimate", "alpha_c before extrapolation", dims=("length",)),
    Quantity("transition", "continuous, or level crossing"),
    Quantity("occupation", "ground-state boson number", dims=("site",)),
    Quantity("displacement", "ground-state mean of f + f+", dims=("site",)),
    # A chain.
    Quantity("t_imp", "coupling of the impurity to site 0", "", "energy"),
    *(
        Quantity(name, meaning, "", "energy", dims=("site",))
        for name, meaning in {
            "onsite": "on-site energy, with the shifts of this kind of chain",
            "hopping": "hopping from this site to the next",
            "epsilon": "on-site energy without shifts",
            "t_slow": "coupling to the slow bath, which the next site stands for",
            "t_fast": "coupling to the fast bath",
            "shift_slow": "slow shift, Re Σ^S(0)",
            "shift_fast": "fast shift, Re Σ^F(0)",
            "broadening": "−Im Σ^S(0)",
            "scale": "highest frequency that the site stands for",
            "cutoff": "upper end of the slow window",
            "cutoff_lower": "lower end of the slow window",
        }.items()
    ),
    Quantity("variance", "variance of A_n in units of scale²", dims=("site",)),
    Quantity("bosonic", "the bath is scalar and has no weight at ω < 0"),
    Quantity("sigma_slow", "Σ_n^S", "", "energy", dims=("step", "x")),
    Quantity("sigma_fast", "Σ_n^F", "", "energy", dims=("step", "x")),
    Quantity("green", "G of the bath", "", "1/energy", dims=("variant", "omega")),
    # How good a result is, and how it was reached.
    Quantity("converged", "whether the tolerance was reached"),
    Quantity("thermal_converged", "whether the thermal average reached its tolerance"),
    Quantity("stable", "whether there is a ground state"),
    Quantity("error", "estimated error: absolute for alpha_c, and otherwise relative"),
    Quantity("thermal_error", "estimated relative error of chi_thermal"),
    Quantity("bath_error", "largest relative error of Im Σ(iν), against the bath"),
    Quantity("discarded_weight", "largest weight discarded on a site"),
    Quantity("bond_dimension", "largest bond dimension D"),
    Quantity("boson_dimension", "largest local dimension d"),
)
# fmt: on
_PLACES = {name: place for place, name in enumerate(dict.fromkeys([*SETTINGS, *RESULTS]))}


def quantity(name: str) -> Quantity:
    """The entry of a result or setting. What has none is described by its name."""
    return RESULTS.get(name) or SETTINGS.get(name) or Quantity(name, name)


def in_order(names: Iterable[str]) -> list[str]:
    return sorted(set(names), key=lambda name: (_PLACES.get(name, len(_PLACES)), name))


def unit_of(name: str, params: Mapping[str, Any]) -> str:
    """The unit of a quantity's numbers, or of its error's, in a job; "" if they have none."""
    if not (unit := params.get("unit")):
        return ""
    by_dimension = {"": "", "time": params.get("time_unit", f"ħ/{unit}"), "1/energy": f"1/{unit}"}
    return str(by_dimension.get(quantity(name.removesuffix(ERROR)).dimension, unit))


def labelled(
    values: Mapping[str, Any],
    errors: Mapping[str, Any] | None = None,
    *,
    along: Mapping[str, Any] | None = None,
    means: Mapping[str, Any] | None = None,
    notes: Iterable[str] = (),
) -> xr.Dataset:
    """Results by name as a dataset, each with its description and its absolute error.

    `along` is the coordinate, such as time, of values that have one more axis than their entry.
    Any further axes are a matrix's. `means` are those of named operators. Values that are None
    are left out, and a density matrix with an error brings its populations.
    """
    import numpy as np
    import xarray as xr

    from owc.complex_dataset import ComplexDataset, has_complex

    axis, errors = tuple(along or ()), dict(errors or {})
    if errors.get("density_matrix") is not None:
        diagonal = np.diagonal(values["density_matrix"], axis1=-2, axis2=-1).real
        values, errors["populations"] = (
            {**values, "populations": diagonal},
            errors["density_matrix"],
        )
    variables = {}
    for name, value in {**(along or {}), **values, **(means or {})}.items():
        if value is None:
            continue
        entry = Quantity(name, _MEAN + name) if name in (means or ()) else quantity(name)
        dims = (*axis[: np.ndim(value) - len(entry.dims)], *entry.dims, *_MATRIX)
        variables[name] = (dims[: np.ndim(value)], value, {"long_name": entry.meaning})
        if (error := errors.get(name)) is not None:
            meaning = {"long_name": f"absolute error of {name}"}
            variables[name + ERROR] = (dims[: np.ndim(error)], error, meaning)
    note = "; ".join(notes)
    dataset = xr.Dataset(variables, attrs={"note": note} if note else {})
    return ComplexDataset(variables, attrs=dataset.attrs) if has_complex(dataset) else dataset


def apart(means: Mapping[str, Any]) -> dict[str, Any]:
    """For a chain's solution, which has an energy of its own: an operator's is then mean_energy."""
    taken = {name for name, entry in RESULTS.items() if not entry.meaning.startswith(_MEAN)}
    taken |= {"length", "targets", "kept", "bosons", "gaps", "parities", "occupations"}
    return {f"mean_{name}" if name in taken else name: value for name, value in means.items()}


def with_errors(dataset: xr.Dataset) -> list[str]:
    """The names of a dataset's results that have an error bar."""
    return in_order(str(n) for n in dataset if f"{n}{ERROR}" in dataset and n != "alpha")


def with_units(dataset: xr.Dataset, params: Mapping[str, Any]) -> xr.Dataset:
    """The dataset, with the attribute `units` on all that has one."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        own = dataset.variables.get(str(name).removesuffix(ERROR), variable)
        is_mean = own.attrs.get("long_name", "").startswith(
            _MEAN
        )  # whatever its operator is called
        if not is_mean and (unit := unit_of(str(name), params)):
            variable.attrs["units"] = unit
    return dataset
