"""The flags that choose the impurity, shared by `owc solve` and `owc critical`."""

import argparse

from owc.errors import InputError
from owc.physics.impurity import Model, Oscillator, SpinBoson


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("impurity")
    group.add_argument("--model", required=True, choices=["spin-boson", "oscillator"])
    group.add_argument("--delta", type=float, help=f"the spin's Δ (default {SpinBoson.delta})")
    group.add_argument(
        "--omega", type=float, help=f"the oscillator's Ω (default {Oscillator.omega})"
    )


def model_from(args: argparse.Namespace, bias: float = 0.0) -> Model:
    spin = args.model == "spin-boson"
    own, other = ("delta", "omega") if spin else ("omega", "delta")
    if getattr(args, other) is not None:
        raise InputError(f"--{other} does not apply to --model {args.model}: use --{own}")
    if spin:
        return SpinBoson(SpinBoson.delta if args.delta is None else args.delta, bias)
    return Oscillator(Oscillator.omega if args.omega is None else args.omega, bias)
