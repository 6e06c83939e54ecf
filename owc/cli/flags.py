"""Flags, made from the entries of owc/quantities.py."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from owc import units
from owc.pipeline.study import settings
from owc.quantities import SETTINGS, Quantity

_SIGNS = {"above": ">", "at_least": ">=", "at_most": "<="}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class _Setting(argparse.Action):
    """Reads a value, and keeps it in `given` too: a default cannot be told from the same value."""

    setting: Quantity

    def __call__(self, parser: Any, args: Any, word: Any, flag: str | None = None) -> None:
        value = True if self.nargs == 0 else settings.read(self.setting, word)
        args.given = args.given | {self.dest: (self.setting, value)}
        setattr(args, self.dest, value)


def add(
    group: Any,
    entry: str | Quantity,
    remark: str = "",
    *,
    required: bool = False,
    metavar: str | None = None,
    **changes: Any,
) -> None:
    """The flag of a setting, with `changes` to its entry and a `remark` in its help."""
    setting = replace(SETTINGS[entry] if isinstance(entry, str) else entry, **changes)
    facts = [f"{_SIGNS[side]} {bound:g}" for side, bound in setting.bounds.items()]
    if remark:
        facts.append(remark)
    if setting.default is not None and setting.kind is not bool:
        facts.append(f"default: {str(setting.default).removesuffix('.0')}")
    action = group.add_argument(
        flag(setting.name),
        action=_Setting,
        nargs=0 if setting.kind is bool else None,
        default=setting.default,
        required=required,
        metavar=metavar or ("|".join(setting.words) if setting.kind is str else None),
        help=setting.meaning + (f" ({'; '.join(facts)})" if facts else ""),
    )
    action.setting = setting
    group.set_defaults(given={})


def add_unit(parser: argparse.ArgumentParser) -> None:
    # Left alone, argparse takes -1e-3 for a flag, and it has no public switch for this.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)
    parser.add_argument(
        "--unit",
        help=f"of bare energies: {', '.join(units.ENERGY_UNITS)}. An energy, temperature or time "
        "may then carry its own, as in 77K, 6GHz or 1ps",
    )


def convert(args: argparse.Namespace) -> None:
    """Turn the values that have a unit of their own into numbers, once `args.unit` is final."""
    args.unit = args.unit and units.energy_unit(args.unit)
    for setting, value in args.given.values():
        vars(args).update(settings.parameters(setting, value, args.unit))


def add_json(group: Any) -> None:
    group.add_argument("--json", action="store_true", help="print one JSON object")


def add_files(group: Any, plot: str, output: str = "") -> None:
    group.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {plot}, as .png or .pdf")
    if output:
        described = f"save {output}, as .nc or .csv"
        group.add_argument("-o", "--output", type=Path, metavar="FILE", help=described)
