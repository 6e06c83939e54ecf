"""Finding a Snakemake profile, and checking that it can run here."""

import importlib.util
import re
import shlex
import sys
from pathlib import Path

from owc.errors import InputError
from owc.shipped import shipped


def find_profile(profile: str | Path) -> Path:
    """A shipped profile by its name, or a folder with a config.yaml."""
    folders = [shipped("profiles", "default"), *sorted(shipped("workflow", "profiles").iterdir())]
    names = {path.name: path for path in folders if path.is_dir()}
    path = names.get(str(profile)) or Path(profile).expanduser().absolute()
    if not _profile_text(path):
        raise InputError(
            f"there is no profile {str(profile)!r}: choose from {', '.join(names)}, "
            "or name a folder that holds a config.yaml"
        )
    executor = re.search(r"^executor: *['\"]?([\w-]+)", _profile_text(path), re.M)
    if executor and executor[1] != "local":
        plugin = f"snakemake-executor-plugin-{executor[1]}"
        if not importlib.util.find_spec(plugin.replace("-", "_")):
            raise InputError(
                f"the profile {profile} needs {plugin}; the plugins of the shipped profiles "
                'come with pip install ".[cluster]" in the checkout'
            )
        if executor[1] == "slurm" and shlex.quote(sys.executable) != sys.executable:
            raise InputError(
                "Snakemake's Slurm plugin cannot run from an installation whose path holds spaces "
                f"or shell characters: {sys.executable}. Install elsewhere, or use "
                "--profile cluster-generic"
            )
    return path


def sets_cores(profile: Path) -> bool:
    return bool(re.search(r"^(cores|jobs):", _profile_text(profile), re.M))


def _profile_text(folder: Path) -> str:
    files = [*folder.glob("config*.yaml"), *folder.glob("profile*.yaml")]
    return "\n".join(file.read_text(encoding="utf-8-sig", errors="replace") for file in files)
