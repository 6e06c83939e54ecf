"""The flags that choose the impurity, shared by `owc solve`, `critical` and `equilibrium`."""

import argparse

from owc.errors import InputError
from owc.physics.impurity import Model, Oscillator, SpinBoson

# Each named model: its class, and the flag that sets its one parameter.
_MODELS = {"spin-boson": (SpinBoson, "delta"), "oscillator": (Oscillator, "omega")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("impurity")
    which = group.add_mutually_exclusive_group(required=True)
    which.add_argument("--model", choices=list(_MODELS))
    which.add_argument(
        "--impurity", metavar="FILE", help="YAML or JSON with the matrices hamiltonian and coupling"
    )
    group.add_argument("--delta", type=float, help=f"the spin's Δ (default {SpinBoson.delta})")
    group.add_argument(
        "--omega", type=float, help=f"the oscillator's Ω (default {Oscillator.omega})"
    )


def model_from(args: argparse.Namespace, bias: float = 0.0) -> Model:
    given = {flag: v for _, flag in _MODELS.values() if (v := getattr(args, flag)) is not None}
    if args.impurity is not None:
        if given:
            raise InputError(
                f"--{min(given)} does not apply to --impurity: the file's hamiltonian holds it"
            )
        from owc.formats.impurity import read_impurity

        return read_impurity(args.impurity, bias)
    define, own = _MODELS[args.model]
    if others := given.keys() - {own}:
        raise InputError(f"--{min(others)} does not apply to --model {args.model}: use --{own}")
    model: Model = define(**given, bias=bias)
    return model
