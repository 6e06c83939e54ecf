"""Writing and moving files so that a crash leaves the old state or the new, never a mixture."""

import os
import secrets
import shutil
from itertools import count
from pathlib import Path, PurePath

from owc.errors import InputError

RESULT_FOLDERS = ("data", "figures")
SET_ASIDE = "set-aside"
_PARTIAL = ".owc-partial"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write under a hidden name, flush to the disk, then rename. Text is UTF-8."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(6)}{_PARTIAL}")
    try:
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_if_changed(path: Path, text: str) -> None:
    if not path.is_file() or path.read_bytes() != text.encode():
        write_atomically(path, text)


def remove_partials(workdir: Path) -> None:
    """Delete what killed writers left behind. Only for the holder of the folder's lock."""
    for folder in RESULT_FOLDERS:
        for partial in (workdir / folder).rglob(f".*{_PARTIAL}"):
            partial.unlink(missing_ok=True)


def set_aside(workdir: Path, path: str, source: Path | None = None) -> str:
    """Move a result to the same place under set-aside/, overwriting nothing. Returns its path.

    `source` is where it lies, if no longer at `path`.
    """
    parts = PurePath(path).parts
    if len(parts) < 2 or parts[0] not in RESULT_FOLDERS or ".." in parts:
        raise InputError(
            f"cannot set aside {path}: need a file under the working folder's data/ or figures/"
        )
    first = Path(SET_ASIDE, path)
    names = (first.with_stem(f"{first.stem}.{n}") if n else first for n in count())
    free = next(name for name in names if not os.path.lexists(workdir / name))
    (workdir / free).parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source or workdir / path, workdir / free)
    return free.as_posix()
