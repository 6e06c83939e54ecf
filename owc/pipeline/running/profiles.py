"""Which Snakemake profile a run uses, and whether it can run here."""

import importlib.util
import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from owc.errors import InputError
from owc.shipped import shipped

VARIABLE = "SNAKEMAKE_PROFILE"
NO_PROFILE = "none"


@dataclass(frozen=True)
class SnakemakeProfile:
    file: Path  # its config.yaml
    notice: str = ""  # for one that the user did not name, and may have forgotten


def choose_profile(named: str | Path | None) -> SnakemakeProfile | None:
    """The profile that was named, or else the one that the environment names, if any."""
    name = str(named or os.environ.get(VARIABLE, "")).strip()
    if name in ("", NO_PROFILE):
        return None
    if named:
        return SnakemakeProfile(_usable(name, _shipped_profile(name) or _users_profile(name)))
    notice = (
        f"Using the Snakemake profile {name}, from the environment variable {VARIABLE}; "
        f"--profile overrides it, and --profile {NO_PROFILE} runs locally"
    )
    try:
        return SnakemakeProfile(
            _usable(name, _users_profile(name) or _shipped_profile(name)), notice
        )
    except InputError as error:
        raise InputError(f"{error}. {notice}") from None


def _shipped_profiles() -> dict[str, Path]:
    folders = [shipped("profiles", "default"), *sorted(shipped("workflow", "profiles").iterdir())]
    return {folder.name: folder / "config.yaml" for folder in folders if folder.is_dir()}


def _shipped_profile(name: str) -> Path | None:
    return _shipped_profiles().get(name)


def _users_profile(name: str) -> Path | None:
    """As Snakemake looks for it: a path, or a name in ~/.config/snakemake or /etc/xdg/snakemake."""
    from snakemake.cli import get_profile_dir

    found = get_profile_dir(str(Path(name).expanduser()))
    return found[1].absolute() if found else None


def _usable(name: str, file: Path | None) -> Path:
    """`file`, unless it is missing or its executor cannot run from this installation."""
    if file is None:
        raise InputError(
            f"there is no profile {name!r}: choose from {', '.join(_shipped_profiles())}, "
            f"{NO_PROFILE}, or name a folder that holds a config.yaml"
        )
    text = file.read_text(encoding="utf-8-sig", errors="replace")
    executor = re.search(r"^executor: *['\"]?([\w-]+)", text, re.M)
    if executor and executor[1] not in ("local", "dryrun", "touch"):
        plugin = f"snakemake-executor-plugin-{executor[1]}"
        if not importlib.util.find_spec(plugin.replace("-", "_")):
            raise InputError(
                f"the profile {name} needs {plugin}; the plugins of the shipped profiles "
                'come with pip install ".[cluster]" in the checkout'
            )
        if executor[1] == "slurm" and shlex.quote(sys.executable) != sys.executable:
            raise InputError(
                "Snakemake's Slurm plugin cannot run from an installation whose path holds spaces "
                f"or shell characters: {sys.executable}. Install elsewhere, or use "
                "--profile cluster-generic"
            )
    return file
