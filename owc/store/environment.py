"""Facts about the running process that go into provenance."""

import json
import platform
import subprocess
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from owc import __version__
from owc.store.fingerprint import SOURCE_ROOT

_LIBRARIES = ("numpy", "scipy", "xarray", "matplotlib")


def versions() -> dict[str, str]:
    """Of Python, of the libraries that this process has loaded, and of their BLAS."""
    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture', 'any processor')})"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return {
        "owc": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        **{name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules},
        "blas": ", ".join(sorted(blas)) or "unknown",
    }


def peak_memory_mb() -> float:
    """The largest resident size of this process so far."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss starts from the size of the parent process
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM:"):
                return round(int(line.split()[1]) / 2**10, 1)
    try:
        import resource
    except ImportError:  # Windows
        import psutil

        memory = psutil.Process().memory_info()
        return round(float(getattr(memory, "peak_wset", memory.rss)) / 2**20, 1)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, 1)


@cache
def git_state(root: Path = SOURCE_ROOT) -> tuple[str, bool | None]:
    """The commit of the source in use, and whether the tree differs from it, if that is known.

    Only a repository at `root` counts: one further up merely holds the virtual environment.
    """
    if not (root / ".git").exists():
        return _installed_commit()
    try:
        changes = _git(root, "status", "--porcelain")
        return _git(root, "rev-parse", "HEAD"), bool(changes)
    except (OSError, subprocess.SubprocessError):
        return "unknown", None


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
    done = subprocess.run(command, capture_output=True, check=True, timeout=30)
    return done.stdout.decode(errors="replace").strip()


def _installed_commit() -> tuple[str, bool | None]:
    """pip notes the commit when it installs from a git URL (PEP 610)."""
    try:
        origin = json.loads(metadata.distribution("owc").read_text("direct_url.json") or "{}")
        return origin["vcs_info"]["commit_id"], False
    except (metadata.PackageNotFoundError, KeyError, ValueError):
        return "unknown", None
