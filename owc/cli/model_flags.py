"""The flags that choose the impurity, shared by `owc solve`, `critical` and `equilibrium`."""

import argparse
from dataclasses import fields, replace

from owc.errors import InputError
from owc.physics.impurity import MODELS, Model

# Each parameter of a named model is a flag.
_PARAMETERS = {
    name: [field for field in fields(model) if field.name != "bias"]
    for name, model in MODELS.items()
}
_FLAGS = {
    field.name: f"--{field.name.replace('_', '-')}" for own in _PARAMETERS.values() for field in own
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("impurity")
    which = group.add_mutually_exclusive_group(required=True)
    which.add_argument("--model", choices=list(MODELS))
    which.add_argument(
        "--impurity", metavar="FILE", help="YAML or JSON with the matrices hamiltonian and coupling"
    )
    for name, flag in _FLAGS.items():
        meanings = dict.fromkeys(
            f"{field.metadata.get('help', name)} (default {field.default})"
            for own in _PARAMETERS.values()
            for field in own
            if field.name == name
        )
        group.add_argument(flag, type=float, help="; ".join(meanings))


def model_from(args: argparse.Namespace, bias: float = 0.0) -> Model:
    given = {name: value for name in _FLAGS if (value := getattr(args, name)) is not None}
    if args.impurity is not None:
        if given:
            raise InputError(
                f"{_FLAGS[min(given)]} does not apply to --impurity: its hamiltonian holds it"
            )
        from owc.formats.impurity import read_impurity

        found = read_impurity(args.impurity)
        if found.contacts:
            raise InputError(f"{args.impurity} has its own baths, which this command does not take")
        return replace(found.model, bias=bias)
    own = [field.name for field in _PARAMETERS[args.model]]
    if others := given.keys() - own:
        flags = " or ".join(_FLAGS[name] for name in own)
        raise InputError(
            f"{_FLAGS[min(others)]} does not apply to --model {args.model}: use {flags}"
        )
    return MODELS[args.model](**given, bias=bias)
