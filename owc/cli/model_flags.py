"""The flags that choose the impurity, shared by the commands that have one."""

import argparse
from dataclasses import replace

from owc.cli import flags
from owc.cli.output import warn
from owc.errors import InputError
from owc.physics.impurity import MODELS, Model, require_solvable
from owc.pipeline.stages.impurity import model_defaults

# Each parameter of a named model is a flag.
_DEFAULTS = {key: value for name in MODELS for key, value in model_defaults(name).items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(bias=0.0, contacts=(), tables=())
    group = parser.add_argument_group("impurity")
    which = group.add_mutually_exclusive_group(required=True)
    flags.add(which, "model", default=None, words=tuple(MODELS))
    which.add_argument("--impurity", metavar="FILE", help="YAML or JSON with its matrices")
    for name, default in _DEFAULTS.items():
        flags.add(group, name, f"default: {default:g}")


def model_from(args: argparse.Namespace, *, own_baths: bool = False) -> Model:
    """It comes before all else, as an impurity file may name the unit of the other flags.

    With `own_baths` the file may hold its baths, which are then `args.contacts`.
    """
    own = model_defaults(args.model)
    for name in sorted(args.given.keys() & _DEFAULTS.keys() - own.keys()):
        other = f"--model {args.model}: use {' or '.join(map(flags.flag, own))}"
        other = other if args.model else "--impurity: its hamiltonian holds it"
        raise InputError(f"{flags.flag(name)} does not apply to {other}")
    if args.model:
        flags.convert(args)
        vars(args).update({name: own[name] for name in own.keys() - args.given.keys()})
        return MODELS[args.model](**{name: getattr(args, name) for name in own}, bias=args.bias)
    from owc.formats.impurity import read_impurity

    found = read_impurity(args.impurity, args.unit)
    args.unit, args.contacts, args.tables = found.unit, found.contacts, found.files
    for note in found.notes:
        warn(note)
    if not own_baths:
        require_solvable(found.model, found.contacts)
    flags.convert(args)
    return replace(found.model, bias=args.bias)
