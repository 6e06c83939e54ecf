"""The oscillator's response, which has a closed form: χ(z) = Ω/[Ω² − z² − Ω ∫Γ x/(x² − z²) dx]."""

import numpy as np

from owc.arrays import Array
from owc.errors import UnstableError
from owc.physics.bath.measure import Bath, gauss_panels, hybridisation
from owc.physics.bath.nodes import fine_modes, reorganisation
from owc.physics.dynamics.weight import octave_edges

PRECISION = 1e-6  # relative: that of the bath's integrals on the real axis, with room to spare
_SUMMED = 400  # Matsubara terms; as an integral, the rest errs by 1e-7 of itself
_RANGE = 1e12  # about Ω, over which that integral runs
_ORDER = 8  # its nodes an octave
_SMALL = 1e-9  # of the bath's scale, or of Ω: Γ/ω has its limit there


class DampedOscillator:
    """H_imp = Ω a†a, with A = O = a + a†."""

    def __init__(self, omega: float, bath: Bath, temperature: float) -> None:
        self.omega, self.bath, self.temperature = omega, bath, temperature
        if not reorganisation(bath) < omega:
            raise UnstableError(
                f"the oscillator is unstable: ∫Γ/ω dω = {reorganisation(bath):.6g} must be below "
                f"omega = {omega:g}"
            )
        self.static = 1 / (omega - reorganisation(bath))

    @property
    def friction(self) -> float:
        """Γ/ω at ω → 0."""
        exponent = self.bath.infrared().exponent
        if exponent != 1:
            return 0.0 if exponent > 1 else np.inf
        low = _SMALL * min(self.omega, self.bath.reach[1]) * _SMALL
        return float(self.bath(np.array([low])).item() / low)

    def chi(self, z: Array) -> Array:
        points = np.where(z == 0, 1j * self.omega, z)
        with np.errstate(divide="ignore", invalid="ignore"):  # on an undamped mode, χ is 0
            pull = (
                hybridisation(self.bath, points) + hybridisation(self.bath, -points.conj()).conj()
            )
            chi = self.omega / (self.omega**2 - points**2 + self.omega * pull / 2)
        return np.where(z == 0, self.static, np.where(np.isfinite(pull), chi, 0))

    def correlation(self, z: Array, chi: Array) -> Array:
        """S, given χ. With Im z > 0 that is its convolution with a Lorentzian."""
        T = self.temperature
        if z.imag.any():
            # coth as a sum over its poles: ∫S(x)/(z − x) dx = −χ + 2T Σ [χ(i|ν|) − χ]/(z − iν).
            nu, weights = self._matsubara()
            modes = fine_modes(self.bath, nu[0])
            pull = modes.nodes / (modes.nodes**2 + nu[:, None] ** 2) @ modes.weights.ravel()
            on_axis = self.omega / (self.omega**2 + nu**2 - self.omega * pull)
            sums = [
                (on_axis - c) / (x * x + nu * nu) @ weights for x, c in zip(z, chi, strict=True)
            ]
            return (chi - 2 * T * (self.static - chi) / z - 4 * z * np.array(sums)).imag / np.pi
        omega = np.where(z == 0, 1.0, z.real)
        with np.errstate(over="ignore"):
            filling = -1 / np.expm1(-omega / T) if T else omega > 0
        at_zero = T * self.static**2 * self.friction if T else 0.0
        return np.where(z == 0, at_zero, 2 / np.pi * chi.imag * filling)

    def _matsubara(self) -> tuple[Array, Array]:
        """Frequencies ν > 0 and weights, for T Σ over them."""
        T = self.temperature
        start = max(2 * np.pi * T * (_SUMMED + 0.5), self.omega / _RANGE)
        edges = octave_edges(start, max(start, self.omega) * _RANGE)
        nodes, widths = gauss_panels(edges[:-1], edges[1:], _ORDER)
        first = np.arange(1, _SUMMED + 1) if T else np.empty(0)
        return np.append(2 * np.pi * T * first, nodes), np.append(
            0 * first + T, widths / (2 * np.pi)
        )
