"""The keys of a study file. A key that takes a list multiplies the grid."""

import re
import sys
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, create_model

from owc.errors import require_range
from owc.formats import words
from owc.physics.bath.power_law import PowerLaw
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.options import MESHES, SPLITTINGS
from owc.physics.impurity import MODELS
from owc.physics.solvers.accuracy import ACCURACY_KEYS, MAX_LEVELS, Accuracy
from owc.pipeline.stages.discretize import CHAIN_KEYS
from owc.pipeline.stages.impurity import model_defaults
from owc.pipeline.stages.registry import ASKED_BY, FIGURES, STAGES
from owc.pipeline.study import settings, values
from owc.pipeline.study.values import Alpha, Flag, Section
from owc.quantities import CONTINUUM, SETTINGS, Quantity
from owc.results.catalogue import named_figures
from owc.store.layout import digest
from owc.units import energy_unit

# What the physics knows of a setting, and its entry cannot.
_LIMITS: dict[str, dict[str, Any]] = {
    "model": {"words": tuple(MODELS)},
    "chain": {"words": (*KINDS, CONTINUUM)},
    "mesh": {"words": MESHES},
    "splitting": {"words": SPLITTINGS},
    "length": {"bounds": {"at_least": 0, "at_most": max(k.max_length for k in KINDS.values())}},
    "levels": {"bounds": {"at_least": 2, "at_most": MAX_LEVELS}},
}
# These check their argument of a key's name.
_OWNERS: dict[str, Callable[..., Any]] = {
    "s": PowerLaw,
    **dict.fromkeys(ACCURACY_KEYS, Accuracy),
    **{key: model for name, model in reversed(MODELS.items()) for key in model_defaults(name)},
}


def _field(setting: Quantity) -> Any:
    """The list of a key's values, without repeats. It is empty if there is no default."""
    name, setting = setting.name, replace(setting, **_LIMITS.get(setting.name, {}))

    def validate(given: Any) -> list[Any]:
        if given == [] and setting.default is None:
            return []  # takes back a key that `<<` merged in
        if setting.kind is list:  # the whole of it is one value
            whole = given if isinstance(given, str) else values.with_ranges(name, given)
            return [settings.read(setting, whole)]
        if setting.kind is tuple:
            several = isinstance(given, list) and any("," in str(pair) for pair in given)
            return [settings.read(setting, pair) for pair in (given if several else [given])]
        split = values.with_ranges if setting.kind in (int, float) else words.listed
        found = list(dict.fromkeys(settings.read(setting, word) for word in split(name, given)))
        for value in found if name in _OWNERS else ():
            if not isinstance(value, str):
                _OWNERS[name](**{name: value})
        return found

    default = [] if setting.default is None else [setting.default]
    as_typed = PlainSerializer(lambda found: found[0] if found and setting.kind is list else found)
    return Annotated[list[Any], PlainValidator(validate), as_typed], default


def _listed(given: Any, info: Any) -> list[Any]:
    return [] if given == [] else words.listed(info.field_name, given)


def _alphas(given: Any) -> list[Alpha]:
    alphas = [] if given == [] else list(map(values.coupling, values.with_ranges("alpha", given)))
    for alpha in alphas:
        require_range("alpha/critical" if alpha.relative else "alpha", alpha.value, at_least=0)
    return list(dict.fromkeys(alphas))


def _figures(given: Any, info: Any) -> list[str]:
    return [words.choice("figures", name, named_figures(FIGURES)) for name in _listed(given, info)]


class _OwnKeys(Section):
    """The keys that are more than a list of a setting's values."""

    # Files, formulas and matrices. They are read while planning, when the unit is known.
    impurity: Annotated[list[Any], PlainValidator(_listed)] = Field([])
    bath: Annotated[list[Any], PlainValidator(_listed)] = Field([])
    form: Annotated[list[Any], PlainValidator(_listed)] = Field([])
    alpha: Annotated[
        list[Alpha],
        PlainValidator(_alphas),
        PlainSerializer(lambda alphas: [str(alpha) for alpha in alphas]),
    ] = Field([])
    expect_unconverged: Flag = False

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> list[Any]: ...


def _settings() -> dict[str, Quantity]:
    """Those of the baths, chains, models and stages. A key means the same in every stage."""
    compute = Quantity("compute", "", kind=str, default="susceptibility", words=tuple(ASKED_BY))
    found = {"compute": compute}
    shared = [*CHAIN_KEYS, *_OWNERS]
    for key in [*shared, *(key for stage in STAGES.values() for key in stage.keys)]:
        entry = key if isinstance(key, Quantity) else SETTINGS.get(key)
        if entry and found.setdefault(entry.name, SETTINGS.get(entry.name, entry)) != entry:
            raise TypeError(f"the key {entry.name} is described twice: name it, and use `defaults`")
    return {name: entry for name, entry in found.items() if name not in _OwnKeys.model_fields}


KEYS = _settings()
if TYPE_CHECKING:
    Grid = _OwnKeys
else:
    Grid = create_model("Grid", __base__=_OwnKeys, **{k: _field(v) for k, v in KEYS.items()})


class Study(Section):
    name: str = Field(min_length=1, max_length=200)
    description: str | None = None
    unit: Annotated[str | None, BeforeValidator(lambda word: word and energy_unit(word))] = None
    claims: Flag = False
    figures: Annotated[list[str] | None, BeforeValidator(_figures)] = None
    grids: Annotated[list[Grid], BeforeValidator(lambda given: words.listed("grids", given))]

    @property
    def folder(self) -> str:
        """The name, or if that is no plain folder name, its safe characters and a short hash."""
        name = unicodedata.normalize("NFC", self.name)
        storable = name.encode(sys.getfilesystemencoding(), "replace").decode(errors="replace")
        safe = re.sub(r"[^\w.+ -]+", "-", storable)[:50].strip(" .-")
        return name if safe == name else f"{safe or 'study'}-{digest(ascii(name))[:6]}"
