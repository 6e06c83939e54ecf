"""Which chain to give a fermionic solver: each kind on a flat band, at the same cost a decade.

NRG's cost is set by how fast the hoppings fall. They fall by √Λ a site on a two-sided band, but by
Λ on an open chain, so C2 is made with the root of the others' Λ.

The resonant level is solved exactly, so its errors are those of the chain alone. With `--example
DIR`, the folder nrgspawn/examples/Anderson/inst of NRG Ljubljana, the interacting Anderson model is
solved too; its programs nrg, matrix, diag and unitary must then be on the PATH.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import quad

import owc
from owc.formats.export.ljubljana import write_ljubljana

KINDS = ("BTV", "C2", "ZP", "gauss")
WIDTH, LEVEL = 0.05, -0.03  # πΓ and ε_d of the resonant level
DECADES = 8  # that a chain spans
ANDERSON_WIDTH = 0.01
ANDERSON = """\
[extra]
eps={level}
U=0.1
[param]
symtype=QS
{settings}discretization=Z
keepmin=300
keepenergy=10
keep=1500
ops=n_d n_d_ud
fdm=true
fdmexpv=true
T=1e-6
prec_custom=14
width_custom=22
"""
STEP = 5e-4  # in ε_d, for the derivative of the Anderson model's occupation


def chain_for(kind: str, Lambda: float, width: float, lower: float = -1.0):
    band = owc.Table([lower, 1], [width / np.pi] * 2)
    length = round(2 * DECADES / np.log10(Lambda)) // 2 * 2  # even, for a singlet ground state
    return owc.make_chain(band, Lambda**0.5 if kind == "C2" else Lambda, length, kind)


def resonant_level(hybridisation) -> np.ndarray:
    """n of both spins and χ = −dn/dε_d at T = 0, from G(iν) = 1/(iν − ε_d − Δ(iν))."""

    def integral(power: int) -> float:
        def integrand(log_nu: float) -> float:
            nu = np.exp(log_nu)
            return nu * ((1j * nu - LEVEL - hybridisation(1j * nu)) ** -power).real

        return 2 / np.pi * quad(integrand, -30, 30, epsabs=1e-12, epsrel=1e-11, limit=500)[0]

    return np.array([1 + integral(1), -integral(2)])


def of_chain(chain):
    def hybridisation(z: complex) -> complex:
        sigma = 0j
        couplings = np.append(chain.t_imp, chain.hopping)
        for energy, coupling in zip(chain.onsite[::-1], couplings[::-1], strict=True):
            sigma = coupling**2 / (z - energy - sigma)
        return sigma

    return hybridisation


def anderson(example: Path, chain) -> np.ndarray:
    """n, ⟨n↑n↓⟩ and χ = −dn/dε_d from NRG Ljubljana, by the recipe of docs/baths.md."""
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(example, Path(scratch, "run")))
        write_ljubljana(folder, chain)
        settings = (folder / "owc.param").read_text()
        for level in LEVEL - STEP, LEVEL + STEP:
            (folder / "param").write_text(ANDERSON.format(level=level, settings=settings))
            (folder / "data").unlink()
            # The script ends with the status 1 when all is well.
            subprocess.run(["./instantiate"], cwd=folder, capture_output=True, check=False)
            subprocess.run(["nrg"], cwd=folder, capture_output=True, check=True)
            found.append(np.loadtxt(folder / "customfdm")[-2:])
    return np.append(np.mean(found, axis=0), (found[0][0] - found[1][0]) / (2 * STEP))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", type=Path, metavar="DIR")
    example = parser.parse_args().example

    print("Resonant level: relative errors. Last: |onsite/hopping| near the end of the chain.")
    print(f"{'band':>10}{'Λ':>3}{'kind':>7}{'sites':>7}{'Δ(iν)':>9}{'n':>9}{'χ':>9}{'ε/t':>9}")
    for lower, Lambda in (-1.0, 4), (-1.0, 2), (-0.5, 4):
        exact = resonant_level(lambda z, a=lower: WIDTH / np.pi * np.log((z - a) / (z - 1)))
        for kind in KINDS:
            chain = chain_for(kind, Lambda, WIDTH, lower)
            n, chi = abs(resonant_level(of_chain(chain)) / exact - 1)
            asymmetry = abs(chain.onsite[-4] / chain.hopping[-3])
            case = f"{f'[{lower:g}, 1]':>10}{Lambda:3}{kind:>7}{chain.length + 1:7}"
            print(f"{case}{chain.bath_error:9.0e}{n:9.0e}{chi:9.0e}{asymmetry:9.2g}")
    if example:
        print("\nAnderson model at U = 0.1, ε_d = −0.03, πΓ = 0.01")
        print(f"{'Λ':>3}{'kind':>7}{'n':>12}{'n↑n↓':>12}{'χ':>12}")
        for Lambda, kind in [
            (16, "C2"),
            *((4, kind) for kind in KINDS),
            (2.5, "ZP"),
            (2.5, "gauss"),
        ]:
            values = anderson(example.resolve(), chain_for(kind, Lambda, ANDERSON_WIDTH))
            print(f"{Lambda:3}{kind:>7}" + "".join(f"{x:12.7f}" for x in values), flush=True)


if __name__ == "__main__":
    main()
