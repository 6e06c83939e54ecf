"""Where results lie in a working folder, and how parameters are spelt in names and JSON.

Plans of 100,000 jobs import this module, so it needs the standard library only.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from owc.quantities import SETTINGS

Params = Mapping[str, Any]

EXPORTS = (
    "chain",
    "owc dynamics",
    "owc response",
)  # the stages of what a command wrote, and no study
STUDIES = "data/studies"
LINEAGE = "data/lineage"
SUMMARIES = "data/summary"

# The parameters that a file name shows, in order. The hash at its end covers all of them.
_TAGS = {name: setting.tag for name, setting in SETTINGS.items() if setting.tag}
_UNSAFE = re.compile(r"[^A-Za-z0-9.+-]+")


@dataclass(frozen=True)
class Target:
    """One cached file and what makes it. Paths are relative to the working folder."""

    path: str
    stage: str
    params: Params
    inputs: Mapping[str, str] = field(default_factory=dict)  # role -> path
    modules: tuple[str, ...] = ()  # whose source, with all that it imports, decides the content


@dataclass(frozen=True)
class Folder:
    """A working folder. Its data folder may have been copied alone, under any name."""

    root: Path
    data: Path

    @classmethod
    def at(cls, workdir: "Path | str | Folder") -> "Folder":
        if isinstance(workdir, Folder):
            return workdir
        return cls(Path(workdir), Path(workdir) / "data")

    def locate(self, path: str) -> Path:
        top, _, rest = path.partition("/")
        return self.data / rest if top == "data" else self.root / path


def format_number(number: float) -> str:
    """The shortest text that reads back as `number`; 4 and 4.0 are both "4"."""
    return repr(float(number) + 0.0).removesuffix(".0")  # adding 0.0 turns -0.0 into 0.0


def canonical_json(value: Any) -> str:
    """Strict JSON with sorted keys: equal values of equal types give equal text."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False, default=dict)


def digest(content: bytes | str) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _whole_numbers(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, dict):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_numbers(item) for item in value]
    return value


def params_key(params: Params) -> str:
    """Text that is equal exactly when the parameters are, whether a number was 4 or 4.0."""
    return canonical_json(_whole_numbers(dict(params)))


def _word(value: Any) -> str:
    if isinstance(value, int | float):
        return format_number(value)
    return _UNSAFE.sub("-", str(value))[:40].strip(".-")


def dataset_path(stage: str, params: Params) -> str:
    """data/<stage>/<main parameters>_<hash of all parameters>.nc"""
    words = [form.format(_word(params[key])) for key, form in _TAGS.items() if key in params]
    words.append(digest(stage + params_key(params))[:10])
    return f"data/{stage}/{'_'.join(filter(None, words))}.nc"


def dataset_target(
    stage: str,
    params: Params,
    inputs: Mapping[str, str] | None = None,
    modules: tuple[str, ...] = (),
) -> Target:
    return Target(dataset_path(stage, params), stage, params, dict(inputs or {}), modules)


def is_named_by_a_study(path: str) -> bool:
    """Whether `path` has the form that `dataset_path` gives."""
    return bool(re.fullmatch(r"data/\w+/([^/]*_)?[0-9a-f]{10}\.nc", path))


def is_dataset(path: str | Path) -> bool:
    return str(path).endswith(".nc")


def lineage_path(path: str) -> str:
    """Where the provenance of a table or figure is kept, as the file itself has no room for it."""
    return f"{LINEAGE}/{path}.json"
