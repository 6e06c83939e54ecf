"""Whom an archive credits. Nobody is guessed: the user names them, or a CITATION.cff does."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from owc.errors import InputError
from owc.formats import yaml_text
from owc.shipped import shipped, shipped_studies

_CITATION = "CITATION.cff"
_NAME_PARTS = ("given-names", "name-particle", "family-names", "name-suffix")


class Author(NamedTuple):
    name: str
    is_person: bool = True
    address: str = ""  # an ORCID
    affiliation: str = ""
    ran_it: bool = True  # those who wrote a shipped study did not


def find_authors(names: Sequence[str], config: str, workdir: Path) -> list[Author]:
    """Those named, or those of the nearest CITATION.cff: owc's own, if the study is shipped."""
    names = [names] if isinstance(names, str) else names
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError("an author needs a name")
    if names:
        return [Author(name.strip()) for name in names]
    for folder in (workdir / config).parent, workdir:
        if (folder / _CITATION).is_file() and folder.resolve() != shipped():
            return _cited(folder / _CITATION)
    ours = _cited(shipped(_CITATION)) if config in shipped_studies() else []
    return [author._replace(ran_it=False) for author in ours]


def _cited(file: Path) -> list[Author]:
    try:
        content = yaml_text.parse(file.read_bytes()).content
        entries = content.get("authors") if isinstance(content, dict) else None
        if not entries or not isinstance(entries, list):
            raise InputError("it has no list of authors")
        return list(dict.fromkeys(map(_author, entries)))
    except (InputError, OSError) as error:
        raise InputError(f"{file}: {error}; mend it, or name the authors with --author") from None


def _author(entry: Any) -> Author:
    """A person has the parts of a name; a group or an institution has `name`."""
    items = entry.items() if isinstance(entry, dict) else ()
    said = {key: text for key, text in items if isinstance(text, str)}
    name = " ".join(said[part] for part in _NAME_PARTS if part in said) or said.get("alias", "")
    if not name and not said.get("name"):
        raise InputError("an author has neither family-names nor name")
    return Author(
        name or said["name"], bool(name), said.get("orcid", ""), said.get("affiliation", "")
    )
