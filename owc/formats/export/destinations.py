"""Checks of the paths that a command will write to, made before its work begins."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from owc.errors import InputError


def require_suffix(flag: str, path: Path, suffixes: Sequence[str], hint: str = "") -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {', '.join(suffixes)}{hint}")


def require_writable(flag: str, path: Path, source: Path | None, new_folder: bool = False) -> None:
    """Refuse a path that cannot be written, or that is the input under any name."""
    try:
        if path.exists() and source and source.exists() and path.samefile(source):
            raise InputError(f"{flag}: {path} is an input's own file; choose another name")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"{flag}: {path} is a folder, a device or read-only")
        folder = Path(os.path.realpath(path)).parent
        if new_folder and not folder.exists():
            folder = folder.parent
        if not folder.is_dir():
            raise InputError(f"{flag}: there is no folder {folder}")
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}") from None
