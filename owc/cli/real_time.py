"""What `owc dynamics` and `owc response` share. Each runs its stage's calculation once."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from owc.cli import bath_flags, files, flags, model_flags, results
from owc.cli.output import progress
from owc.errors import InputError
from owc.pipeline.stages.stage import CONTACTS, Stage
from owc.quantities import Quantity

if TYPE_CHECKING:
    import xarray as xr

_ELSEWHERE = ("model", CONTACTS, "alpha")  # among the flags of the impurity and the bath
_CORES = Quantity("cores", "the cores to use", kind=int, default=1, bounds={"at_least": 1})


def add_arguments(parser: argparse.ArgumentParser, stage: Stage, **help_of: dict[str, str]) -> None:
    """`help_of` has, by a key's name, what `flags.add` takes beside the key."""
    model_flags.add_arguments(parser)
    bath_flags.add_bath_arguments(parser)
    group = parser.add_argument_group(stage.name)
    for key in stage.key_names:
        if key not in _ELSEWHERE:
            flags.add(
                group, stage.setting(key), required=key in stage.required, **help_of.get(key, {})
            )
    flags.add(group, _CORES, metavar="N")
    output = parser.add_argument_group("output")
    flags.add_json(output)
    flags.add_files(output, "the results, with their errors as bands", "all of them")


def calculated(
    args: argparse.Namespace, stage: Stage, calculate: Callable[..., xr.Dataset]
) -> xr.Dataset:
    """The result, with its notes printed as warnings."""
    model = model_flags.model_from(args, own_baths=True)
    baths = _baths(args)
    files.check(args)
    params = results.parameters(args, *(key for key in stage.key_names if key != CONTACTS))
    dataset = calculate(model, baths, params, progress=progress, cores=args.cores)
    if note := dataset.attrs.get("note"):
        progress(f"note: {note}" if dataset["converged"] else f"warning: not converged: {note}")
    return results.as_stored(dataset, stage.name, params)


def _baths(args: argparse.Namespace) -> Any:
    if not args.contacts:
        bath_flags.require_alpha(args)
        return bath_flags.bath_from(args)
    for name in bath_flags.BATH_FLAGS:
        if getattr(args, name) is not None:
            raise InputError(
                f"{flags.flag(name)} does not apply: {args.impurity} has its own baths"
            )
    return list(args.contacts)


def setting(args: argparse.Namespace, params: Mapping[str, Any]) -> results.Rows:
    """Lines that say what was calculated."""
    from owc.physics.bath.nodes import reorganisation
    from owc.results.labels import describe, measured

    what = ["model", "impurity", "delta", "omega", *(["bias"] if params["bias"] else [])]
    rows = [("impurity", describe(params, what))]
    if not args.contacts:
        return [*rows, *bath_flags.bath_summary(args), results.temperature_line(params)]
    texts = []
    for contact in args.contacts:
        text = f"∫Γ/ω dω = {reorganisation(contact.bath):.6g} {args.unit or ''}".rstrip()
        if contact.temperature is not None:
            own = {**params, "temperature": contact.temperature}
            text += f", at T = {measured('temperature', own)}"
        texts.append(text)
    rows += [("baths", f"{texts.count(text)} with {text}") for text in dict.fromkeys(texts)]
    return [*rows, results.temperature_line(params)]


def finish(args: argparse.Namespace, dataset: xr.Dataset, axis: str, module: str) -> int:
    """Write the files that were asked for, and give the exit status."""
    from owc.results.selection import parameters

    if args.output and args.output.suffix.lower() == ".csv":
        files.write(args.output, files.as_csv(dataset, axis))
    elif args.output:
        files.export(args, dataset, f"owc {args.command}", parameters(dataset), module)
    if args.plot:
        files.plot([dataset], args.plot)
    return 0 if dataset["converged"] else 1
