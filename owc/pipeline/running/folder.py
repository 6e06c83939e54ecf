"""What a run keeps in its working folder beside the results: a lock, and the libraries' caches."""

import contextlib
import errno
import importlib
import os
import socket
import sys
from pathlib import Path
from typing import IO

from owc.errors import InputError

STATE = ".snakemake/owc"
MATPLOTLIB_CACHE = f"{STATE}/matplotlib"
TEMPORARY = f"{STATE}/tmp"


def require_posix() -> None:
    """Locks, signals and Snakemake's shell commands all need it."""
    with contextlib.suppress(ImportError):
        if sys.platform != "win32" and importlib.import_module("fcntl"):
            return
    raise InputError(
        "running a study needs Linux or macOS: on Windows, install owc in WSL, the Windows "
        "Subsystem for Linux. The other commands work here"
    )


def lock(workdir: Path) -> IO[str]:
    """Hold the folder until the file that is returned is closed.

    The kernel drops the lock when its holder dies, however it dies. Snakemake's own lock is a
    file that outlives a killed run, so it is switched off.
    """
    import fcntl

    try:
        (workdir / STATE).mkdir(parents=True, exist_ok=True)
        file = (workdir / STATE / "lock").open("a+", encoding="utf-8", errors="replace")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(f"cannot work in {workdir}: {error.strerror}") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        with file:
            file.seek(0)
            holder = file.read(100).strip() or "starting"
        raise InputError(
            f"another run ({holder}) is already working in {workdir} and holds its lock: "
            "wait for it to end, or choose another --workdir"
        ) from None
    except OSError as error:
        # Some cluster file systems are mounted without locks. Writes are atomic all the same.
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    file.truncate(0)
    os.write(file.fileno(), f"process {os.getpid()} on {socket.gethostname()}\n".encode())
    return file


def cache_variables(workdir: Path) -> dict[str, str]:
    """The environment that keeps Snakemake and Matplotlib from writing outside the folder."""
    return {
        "XDG_CACHE_HOME": str(workdir / STATE / "cache"),
        "MPLCONFIGDIR": str(workdir / MATPLOTLIB_CACHE),
        # The figures' fonts come with Matplotlib, and listing a machine's own can take a minute.
        "MPL_IGNORE_SYSTEM_FONTS": "1",
    }
