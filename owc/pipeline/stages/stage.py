"""What a stage declares. Flags, plans, rules, figures and the audit read nothing else of it.

A stage's module holds its function `compute(params, inputs, progress)`, which returns a dataset,
and `STAGE = Stage(...)`. Every plan imports every such module, so they import the numerical
libraries inside their functions. `STAGE`, and whatever only it uses, is left out of the source
fingerprint: new checks or resources make no result stale. So no other stage's `compute` may use
what only a `STAGE` needs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.quantities import CONTINUUM, SETTINGS, Quantity, with_units
from owc.store.layout import Params, Target, dataset_target

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.results.catalogue import FigureKind

Inputs = Mapping[str, "xr.Dataset"]  # by the name of their stage
CONTACTS = "contacts"  # among a stage's keys: it takes an impurity's own baths in place of a bath


class NoResult(InputError):
    """A job can have no result. It still runs and stores the reason, unless all jobs are such."""


def has_chain(params: Params) -> bool:
    """Whether a job works on a stored chain, and not on the bath itself."""
    return bool(params.get("chain", CONTINUUM) != CONTINUUM)


def pick(params: Params, *keys: str) -> dict[str, Any]:
    """Those of `keys` that `params` has."""
    return {key: params[key] for key in keys if key in params}


def alpha_of(params: Params, inputs: Inputs) -> float:
    """A job's α; NaN if that is a multiple of an α_c that was not found."""
    if "alpha_factor" in params:
        return float(params["alpha_factor"] * float(inputs["critical"]["alpha_c"]))
    return float(params["alpha"])


def inputs_converged(inputs: Inputs) -> bool:
    return all(bool(dataset.get("converged", True)) for dataset in inputs.values())


def usual_inputs(params: Params) -> list[str]:
    """The chain or else the bath, a user's impurity, and α_c if α is a multiple of it."""
    needed = {
        "discretize": has_chain(params),
        "bath": "bath_hash" in params and not has_chain(params),
        "impurity": "impurity_hash" in params,
        "critical": "alpha_factor" in params,
    }
    return [stage for stage, is_needed in needed.items() if is_needed]


def checks(module: str, **options: Any) -> Callable[..., Iterable[str]]:
    """The function `check` of a module in checks/, which is imported only by an audit."""
    return lambda *job: import_module(f"{__package__}.checks.{module}").check(*job, **options)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Only `name` and `purpose` must be given."""

    name: str  # of its module, its rule, and its folder in data/
    purpose: str

    # The words that ask for it in `compute:`, each with the parameters that its jobs start from.
    # By default it is asked for by its name.
    asked_by: Mapping[str, Params] = field(default_factory=dict)
    # The keys of a grid that reach its jobs, besides the bath's. Some names stand for groups:
    # "chain" (the kind and its options), "model" (the impurity and its energies), and "alpha".
    # With CONTINUUM beside "chain", it takes that in place of a kind too. A key that no other
    # code needs to know can be described right here.
    keys: tuple[str | Quantity, ...] = ()
    defaults: Params = field(default_factory=dict)  # for this stage alone
    required: tuple[str, ...] = ()  # those that a grid must give, besides alpha
    # Those that say how much of a result there is, not which, as any does that is a dimension of
    # the dataset. Of jobs that differ only in these, `open_study` shows the fullest.
    extents: tuple[str, ...] = ()
    # Those that `open_study` makes a dimension only where nothing else tells two jobs apart.
    incidental: tuple[str, ...] = ()
    # A job's parameters, from a grid point or from the parameters of a job that it serves.
    select: Callable[[Params], Params] = dict
    # Called while planning with a job's parameters, its bath at α = 1, and its model or None.
    # It raises InputError or NoResult, with the key at fault, for a job that cannot run.
    refuse: Callable[[Params, Any, Any], None] = lambda *_: None
    inputs: Callable[[Params], Iterable[str]] = usual_inputs  # the stages whose datasets it reads

    # None for what a study's own files give: that is stored by content, and no job makes it.
    compute: Callable[[Params, Inputs, Progress], xr.Dataset] | None = None
    imports_by_name: tuple[str, ...] = ()  # modules that the fingerprint would not find
    # Upper bounds on the (MB, seconds) of the computation itself, for a cluster's scheduler.
    cost: Callable[[Params], tuple[float, float]] = lambda params: (400, 60)
    local: bool = False  # too quick to be worth a place in a cluster's queue

    # A sentence for each invariant that a dataset breaks. The inputs are None if they are lost.
    check: Callable[[xr.Dataset, Params, Inputs | None], Iterable[str]] = lambda *_: ()
    # How far each variable of a dataset may move when it is computed again on another machine,
    # as (relative, absolute), or None for not compared. Others are held to three times their
    # errors, and to 1e-9 (relative) if they have none.
    tolerances: Callable[[xr.Dataset], Mapping[str, tuple[float, Any] | None]] = lambda data: {}
    # The absolute error that a dataset claims for each variable, unless it is in `<name>_error`.
    error_bars: Callable[[xr.Dataset], Mapping[str, Any]] = lambda data: {}

    # The figures that a study can draw of it. With None it gets one of all its results.
    figures: tuple[FigureKind, ...] | None = None

    @property
    def computed(self) -> bool:
        return self.compute is not None

    @property
    def words(self) -> Mapping[str, Params]:
        return self.asked_by or ({self.name: {}} if self.computed else {})

    @property
    def key_names(self) -> list[str]:
        return [key.name if isinstance(key, Quantity) else key for key in self.keys]

    def setting(self, name: str) -> Quantity:
        """A key as this stage takes it, with its own default."""
        own = (key for key in self.keys if isinstance(key, Quantity) and key.name == name)
        entry = next(own, None) or SETTINGS[name]
        return replace(entry, default=self.defaults.get(name, entry.default))

    def run(self, params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
        assert self.compute is not None
        return with_units(self.compute(params, inputs, progress), params)

    def target(self, params: Params, inputs: Mapping[str, str] | None = None) -> Target:
        """What is named by its numbers and made by no computation, no code can outdate."""
        modules = (self.compute.__module__, *self.imports_by_name) if self.compute else ()
        return dataset_target(self.name, params, inputs, modules)


def known_by(dataset: xr.Dataset) -> str:
    """What stands for a study's bath or impurity in the parameters of all that is made from it."""
    from owc.store.content import content_hash

    return content_hash(dataset)[:16]


def given_stage(name: str, purpose: str) -> Stage:
    """The stage of what a study gives: its parameters are a label and `known_by` its dataset."""

    def check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterable[str]:
        if not data.attrs["content_hash"].startswith(params[f"{name}_hash"]):
            yield f"its numbers are not those of the {name} that it is named for"

    return Stage(
        name=name, purpose=purpose, select=lambda p: pick(p, name, f"{name}_hash"), check=check
    )
