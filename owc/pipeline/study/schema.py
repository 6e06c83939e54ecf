"""The keys of a study file. A key that takes a list multiplies the grid."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    create_model,
)

from owc.errors import require_range
from owc.formats.bath_terms import BathTerm, sums
from owc.physics.bath.power_law import PowerLaw
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.options import MESHES, SPLITTINGS
from owc.physics.impurity import MODELS
from owc.physics.solvers.accuracy import MAX_LEVELS, Accuracy
from owc.pipeline.stages.impurity import model_defaults
from owc.pipeline.stages.registry import ASKED_BY, STAGES
from owc.pipeline.stages.stage import CONTINUUM, Key
from owc.pipeline.study import terms, values
from owc.pipeline.study.values import Coupling, Flag, Section
from owc.results.catalogue import figure_names
from owc.store.layout import digest

_LONGEST = max(kind.max_length for kind in KINDS.values())
SEARCHES = ("flow", "susceptibility", "occupation")


def _each(read: Callable[[str, Any], Any], split: Callable[[str, Any], list[Any]]) -> Any:
    """A validator that reads each value of a key, and drops repeats."""

    def validate(given: Any, info: Any) -> list[Any]:
        name = info.field_name
        if given == [] and not Grid.model_fields[name].default:
            return []  # takes back a key that `<<` merged in
        return list(dict.fromkeys(read(name, word) for word in split(name, given)))

    return PlainValidator(validate)


def _numbers(owner: Callable[..., Any] | None = None, whole: bool = False, **bounds: float) -> Any:
    """Numbers within `bounds`, or such as `owner` takes for its argument of the key's name."""

    def read(name: str, word: Any) -> float:
        value = values.number(name, word)
        value = int(value) if whole and value.is_integer() else value
        if owner:
            owner(**{name: value})
        require_range(name, value, whole=whole, **bounds)
        return value

    return _each(read, values.with_ranges)


def _words(allowed: Iterable[str]) -> Any:
    return _each(lambda name, word: values.choice(name, word, allowed), values.listed)


def _alpha(name: str, word: Any) -> Coupling:
    alpha = values.coupling(word)
    require_range("alpha/critical" if alpha.relative else name, alpha.value, at_least=0)
    return alpha


def _cutoffs(given: Any) -> list[Any]:
    """Numbers or pairs of numbers; whether they fit the chain is checked with its other options."""
    return [
        [values.number("cutoffs", word) for word in item]
        if isinstance(item, list)
        else values.number("cutoffs", item)
        for item in values.with_ranges("cutoffs", given)
    ]


def _entries(read: Callable[[Any], Any], name: str) -> Any:
    """A key whose entries are files or mappings. Each is validated, and located, on its own."""
    entry = Annotated[Any, PlainValidator(read)]
    as_list = BeforeValidator(lambda given: [] if given == [] else values.listed(name, given))
    return Annotated[list[entry], as_list]  # type: ignore[valid-type]


def _figures(given: Any) -> list[str]:
    names = [] if given == [] else values.listed("figures", given)
    return [values.choice("figures", name, figure_names()) for name in names]


if TYPE_CHECKING:
    Baths = list[list[tuple[BathTerm, ...]]]  # by entry, by choice, by term
    Forms = Baths
    Impurities = list[str | terms.Matrices]
else:
    Baths = _entries(lambda given: sums("bath", given, None, values.with_ranges), "bath")
    Forms = _entries(lambda given: sums("form", given, None, values.with_ranges), "form")
    Impurities = _entries(terms.impurity, "impurity")
Alphas = Annotated[
    list[Coupling],
    _each(_alpha, values.with_ranges),
    PlainSerializer(lambda alphas: [str(alpha) for alpha in alphas]),
]


def _key(description: str, *default: Any) -> Any:
    """A key of a grid. Without a default, it is left out of the jobs unless it is given."""
    return Field(default=list(default), description=description)


class SharedKeys(Section):
    """The keys of a grid that no one stage owns."""

    compute: Annotated[list[str], _words(ASKED_BY)] = _key("what to compute", "susceptibility")
    model: Annotated[list[str], _words(MODELS)] = _key("the impurity", "spin-boson")
    impurity: Impurities = _key("a file with the matrices hamiltonian and coupling, or those")
    bias: Annotated[list[float], _numbers()] = _key("the bias ε", 0.0)

    s: Annotated[list[float], _numbers(PowerLaw)] = _key("the exponent in Γ = 2α ω^s")
    bath: Baths = _key("a table of Γ(ω), a list of modes, or a sum")
    form: Forms = _key("a named Γ(ω), or a sum")
    band_edge: Annotated[list[float], _numbers(above=0)] = _key("cut Γ to |ω| up to this")
    bath_temperature: Annotated[list[float], _numbers(at_least=0)] = _key(
        "the T of a bath whose chain is to stand for it in its vacuum"
    )
    alpha: Alphas = _key("the coupling: a number, critical, or a multiple like 0.999*critical")

    Lambda: Annotated[list[float], _numbers(above=1)] = _key("the discretization parameter", 4.0)
    chain: Annotated[list[str], _words((*KINDS, CONTINUUM))] = _key("the kind of chain", "C2")
    length: Annotated[list[int], _numbers(whole=True, at_least=0, at_most=_LONGEST)] = _key(
        "the index N of the last site; a job solves every length up to it"
    )
    z: Annotated[list[float], _numbers(above=0, at_most=1)] = _key("the mesh's offset", 1.0)
    mesh: Annotated[list[str], _words(MESHES)] = _key("how the cutoffs fall", "logarithmic")
    splitting: Annotated[list[str], _words(SPLITTINGS)] = _key("the splitting function", "step")
    crossover: Annotated[list[float], _numbers(above=0, at_most=0.9)] = _key(
        "where a log-linear or linear-log mesh changes, as a fraction of the band edge"
    )
    cutoffs: Annotated[list[Any], PlainValidator(_cutoffs)] = _key(
        "a cutoff, or a pair [lower, upper], for each site; the whole list is one mesh"
    )

    theta: Annotated[list[float], _numbers(above=0)] = _key("T over the last site's scale", 0.02)
    thermal: Annotated[list[bool], _each(values.flag, values.listed)] = _key(
        "whether to take the thermal average of χ too", True
    )
    response: Annotated[list[str], _words(("auto", "stencil"))] = _key("the route to χ", "auto")
    levels: Annotated[list[int], _numbers(whole=True, at_least=2, at_most=MAX_LEVELS)] = _key(
        "how many levels to report, the ground state included", 6
    )
    search: Annotated[list[str], _words(SEARCHES)] = _key("the sign of α_c to look for", "flow")
    critical_precision: Annotated[list[float], _numbers(at_least=1e-12, at_most=0.1)] = _key(
        "the relative precision of α_c; by default the best that comes cheaply"
    )

    tolerance: Annotated[list[float], _numbers(Accuracy)] = _key("the relative accuracy to aim for")
    max_bond: Annotated[list[int], _numbers(Accuracy, whole=True)] = _key("VMPS: the largest D")
    max_bosons: Annotated[list[int], _numbers(Accuracy, whole=True)] = _key("VMPS: the largest d")
    targets: Annotated[list[int], _numbers(Accuracy, whole=True)] = _key(
        "VMPS: the most levels that a thermal average may follow"
    )
    headroom: Annotated[list[float], _numbers(Accuracy)] = _key(
        "VMPS: a factor on the D and d that the tolerance asks for"
    )
    expect_unconverged: Flag = Field(
        False, description="list unconverged or unstable points, but end with exit status 0"
    )


def _fields_of_stages() -> dict[str, Any]:
    keys = [key for stage in STAGES.values() for key in stage.keys if isinstance(key, Key)]
    return {
        key.name: (
            Annotated[list[Any], _numbers(None, key.whole, **key.bounds)],
            _key(key.description, *[key.default] * (key.default is not None)),
        )
        for key in keys
    }


def _fields_of_models() -> dict[str, Any]:
    """Such as delta. Its default is left to the model, as two models may share a key."""
    return {
        key: (Annotated[list[float], _numbers(model)], _key(f"a parameter of the model {name}"))
        for name, model in reversed(MODELS.items())
        for key in model_defaults(name)
    }


if TYPE_CHECKING:
    Grid = SharedKeys
else:
    Grid = create_model("Grid", __base__=SharedKeys, **_fields_of_models(), **_fields_of_stages())


class Study(Section):
    name: str = Field(min_length=1, max_length=200, description="by default the file's name")
    description: str | None = Field(None, description="a note for readers of the file")
    claims: Flag = Field(False, description="judge the paper's claims")
    figures: Annotated[list[str] | None, BeforeValidator(_figures)] = Field(
        None, description="the figures to draw; by default the plots that suit the grids"
    )
    grids: Annotated[list[Grid], BeforeValidator(lambda given: values.listed("grids", given))] = (
        Field(description="the grids")
    )

    @property
    def folder(self) -> str:
        """The name, or if that is no plain folder name, its safe characters and a short hash."""
        name = unicodedata.normalize("NFC", self.name)
        storable = name.encode(sys.getfilesystemencoding(), "replace").decode(errors="replace")
        safe = re.sub(r"[^\w.+ -]+", "-", storable)[:50].strip(" .-")
        return name if safe == name else f"{safe or 'study'}-{digest(ascii(name))[:6]}"
