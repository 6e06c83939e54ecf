"""A scalar chain as the files of NRG Ljubljana.

The program's Perl script `instantiate` runs an executable named `wilson`, and then reads xi1.dat,
zeta1.dat and theta1.dat. Its Mathematica script `nrginit` reads the same without the channel's 1.
"""

import math
import os
import tempfile
from pathlib import Path

import numpy as np

from owc.physics.chain.result import Chain

_COEFFICIENTS = ("xi", "zeta", "theta")
FILES = (
    *(f"{name}{channel}.dat" for channel in ("", "1") for name in _COEFFICIENTS),
    "owc.param",
    "wilson",
)

_ANY_LAMBDA = 2.0  # for a chain whose energies do not fall: the program insists on Lambda > 1

# `instantiate` ignores the exit status, so a refusal also removes the files that it would read.
_WILSON = """\
#!/bin/sh
# Written by `owc chain --ljubljana`, for NRG Ljubljana's `instantiate` to run.
rm -f xi1.dat zeta1.dat theta1.dat
for setting in Nmax={length} polarized=false; do
    if [ -f param ] && ! grep -qx "$setting[[:space:]]*" param; then
        echo "wilson: this chain needs $setting in param; see owc.param" >&2
        exit 1
    fi
done
for name in xi zeta theta; do
    cp "$(dirname "$0")/$name.dat" ${{name}}1.dat || exit 1
done
"""


def contents(chain: Chain) -> dict[str, str]:
    """The text of each file.

    There are Nmax + 1 unscaled values both of ξ_n, which joins sites n and n + 1, and of ζ_n. The
    impurity couples with √(θ/π), so that θ = π t_imp².
    """
    columns = np.append(chain.hopping, chain.t_slow[-1]), chain.onsite, [math.pi * chain.weight]
    texts = ["".join(f"{float(value)!r}\n" for value in column) for column in columns]
    scripts = [_settings(chain), _WILSON.format(length=chain.length)]
    return dict(zip(FILES, texts + texts + scripts, strict=True))


def write_ljubljana(folder: Path, chain: Chain) -> None:
    """Write all the files as one unit: no failure leaves those of two chains side by side."""
    folder.mkdir(exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".owc-", dir=folder) as scratch:
            for name, text in contents(chain).items():
                Path(scratch, name).touch(0o777 if name == "wilson" else 0o666)
                with Path(scratch, name).open("w") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
            for name in FILES:
                (folder / name).unlink(missing_ok=True)
            for name in FILES:
                Path(scratch, name).replace(folder / name)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from error


def _settings(chain: Chain) -> str:
    """The lines that `param` needs.

    Nmax: the chain's length. A closing shift, as in C2 and gauss, belongs to that site alone.
    Lambda: the program takes hoppings to fall by √Lambda a site. So it is Λ for gauss, ZP and BTV
        on a two-sided band, and Λ² for open chains and one-sided bands.
    bandrescale: the band edge. The default, 1, assumes an edge near 1.
    polarized: false, as both spins share the chain.
    data_has_rescaled_energies: false, as the template's energies are in the bath's unit.
    """
    scales = chain.scale[-3:]
    fall = (scales[0] / scales[-1]) ** (2 / max(len(scales) - 1, 1))
    settings = {
        "Nmax": chain.length,
        "Lambda": f"{fall if fall > 1 else _ANY_LAMBDA:.10g}",
        "bandrescale": f"{chain.scale[0]:.10g}",
        "polarized": "false",
        "data_has_rescaled_energies": "false",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())
