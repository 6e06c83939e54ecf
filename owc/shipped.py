"""Where the Snakefile, its rules and profiles, and the shipped studies are.

The repository holds one copy of each, at its top. A wheel carries them in `owc/_shipped/`, in the
same arrangement (see `force-include` in pyproject.toml).
"""

from pathlib import Path


def shipped(*parts: str) -> Path:
    """The absolute path of a shipped file, given as it lies in the repository."""
    package = Path(__file__).resolve().parent
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent).joinpath(*parts)


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("config").glob("*.yaml"))}
