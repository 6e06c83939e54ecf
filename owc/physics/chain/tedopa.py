"""The `tedopa` chain: the recurrence of the polynomials that are orthogonal under Γ.

N + 1 sites keep the moments of Γ up to ω^(2N+1), so they follow the bath's correlations exactly for
a time that grows with N. That suits dynamics, and does not resolve ω → 0. Γ becomes a fine list of
modes, with the logarithms of their weights since a far tail underflows, and the list a chain.
"""

import numpy as np

from owc.arrays import Array, Progress
from owc.errors import InputError
from owc.physics.bath.measure import Bath, Measure, Rule
from owc.physics.bath.nodes import condensed, require_moments
from owc.physics.chain.band import Band
from owc.physics.chain.matrices import coupling_rows, lanczos, levels
from owc.physics.chain.options import Request
from owc.physics.chain.result import SMALLEST_ERROR, Chain, compared, doubts

Coefficients = tuple[Array, Array]  # by site the energy, and the couplings from t_imp on

_ORDER = 16  # Gauss nodes on a panel, enough for two zeros of the last polynomial
_MOST_NODES = 150_000  # beyond this, as for a long table, each panel is replaced by its Gauss rule
_AIM = 1e-10  # panels are refined until the chain changes by less
_MOST_REFINEMENTS = 4  # each doubles the cost; the change that is left is the error
_MOST_MATRIX_SITES = 400  # times the flavours: all Lanczos vectors must be kept
_UNDERFLOW = -700.0  # the logarithm of about the smallest double
_TINY = 1e-300  # stands for a weight of zero, so that its rotation is the identity
_FAINT = -680.0  # weights below this are left out once, to see whether the missing ones matter
_SUBNORMAL = -764.0  # a weight below this came as a logarithm, and so has not underflowed
_OTHER_UNIT = 0.7  # any factor that changes the rounding
_LOG_PER_SITE = 6.0  # site n sees weights down to exp(−4n) in an exponential tail, the worst case
_REPORT = 1000  # modes between two calls of `progress`


def build(bath: Bath, band: Band, request: Request, progress: Progress) -> Chain:
    sites = request.length + 1
    require_moments(bath, 2 * sites)
    if bath.is_matrix and sites * bath.flavours > _MOST_MATRIX_SITES:
        raise InputError(
            f"length = {request.length} is past the limit of a tedopa chain with {bath.flavours} "
            f"flavours: need length <= {_MOST_MATRIX_SITES // bath.flavours - 1}"
        )
    measure, factor = bath.measure(band.unit / sites**2)
    refined = _of_modes if bath.is_discrete else _of_continuum
    (epsilon, hopping), errors = refined(bath, band, measure, sites, progress)
    errors = np.maximum(errors, max(measure.error, SMALLEST_ERROR))
    epsilon = epsilon * (not measure.is_even) + 0.0
    t_imp = hopping[0] * factor**0.5
    if not bath.is_matrix:
        t_imp, epsilon, hopping = float(t_imp[0, 0]), epsilon[:, 0, 0], hopping[:, 0, 0]
    return Chain(
        request.kind.name,
        t_imp,
        epsilon,
        hopping[1:],
        np.full(len(epsilon), band.unit),
        float(errors.max()),
        doubts(errors),
        band.is_bosonic,
    )


def _of_modes(
    bath: Bath, band: Band, measure: Measure, sites: int, progress: Progress
) -> tuple[Coefficients, Array]:
    """The chain of a list. Only rounding can spoil it, and that differs in another unit."""
    rule, logs = measure.atoms(2 * np.array([min(bath.reach[0], 0), max(bath.reach[1], 0)]), _ORDER)
    omega, which = np.unique(rule.nodes, return_inverse=True)
    logs = np.log(np.bincount(which, rule.weights.real.ravel() * np.exp(logs)))
    first, again = (
        _rotated_in(omega, logs, sites, band.unit * u, progress) for u in (1, _OTHER_UNIT)
    )
    return first, _change(first, again)


def _of_continuum(
    bath: Bath, band: Band, measure: Measure, sites: int, progress: Progress
) -> tuple[Coefficients, Array]:
    """Panels start as for Chebyshev polynomials, and then follow the zeros of the chain's own."""
    angles = np.linspace(0, np.pi, sites // 2 + 4)
    lower, upper = np.clip(band.ends, *bath.reach)
    edges = np.union1d(lower + (upper - lower) * np.sin(angles / 2) ** 2, _tails(bath, band))
    rule, logs = _modes(measure, edges, sites)
    chain = _tridiagonal(rule, logs, sites, band.unit, progress)
    for refinement in range(_MOST_REFINEMENTS):
        if refinement:
            edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        edges = np.union1d(
            edges, levels(chain[0], chain[1][1:-1])[:: 2 * bath.flavours].clip(*edges[[0, -1]])
        )
        rule, logs = _modes(measure, edges, sites)
        before, chain = chain, _tridiagonal(rule, logs, sites, band.unit, progress)
        if (errors := _change(chain, before)).max() < _AIM:
            break
    if _SUBNORMAL < logs.min() < _FAINT or (bath.is_matrix and logs.min() < _FAINT):
        kept = logs > _FAINT  # Γ itself has underflowed further out
        without = Rule(rule.nodes[kept], rule.weights[kept])
        cut = _tridiagonal(without, logs[kept], sites, band.unit, progress)
        errors = np.maximum(errors, _change(chain, cut))
    return chain, errors


def _tails(bath: Bath, band: Band) -> Array:
    """Panels from the weight to the ends of the support, or to far beyond where Γ underflows."""
    sides = [np.array(bath.reach)]
    for edge, reach, end in zip(band.edges, bath.reach, bath.support, strict=True):
        if edge and end / edge > 1:
            far = min(abs(end), _UNDERFLOW**2 * abs(reach))
            count = int(4 * np.log2(far / abs(edge))) + 2
            sides.append(np.sign(edge) * np.geomspace(abs(edge), far, count))
    return np.concatenate(sides)


def _modes(measure: Measure, edges: Array, sites: int) -> tuple[Rule, Array]:
    """Γ on the panels, less the weights that no site can see."""
    rule, logs = measure.atoms(edges, _ORDER)
    seen = logs > logs.max() + 2 * _UNDERFLOW - _LOG_PER_SITE * sites
    rule, logs = Rule(rule.nodes[seen], rule.weights[seen]), logs[seen]
    is_large = len(logs) > (_MOST_NODES if rule.weights.shape[1] == 1 else 0)
    return condensed(rule, logs, edges, _ORDER, 2 * _ORDER if is_large else len(logs))


def _tridiagonal(
    rule: Rule, logs: Array, sites: int, unit: float, progress: Progress
) -> Coefficients:
    if rule.weights.shape[1] == 1:
        return _rotated_in(rule.nodes, logs, sites, unit, progress)
    return lanczos(*coupling_rows(rule.nodes, rule.weights, logs), sites, progress)


def _rotated_in(
    omega: Array, logs: Array, sites: int, unit: float, progress: Progress
) -> Coefficients:
    """The chain of modes with the weights exp(logs), by the rotations of `star.tridiagonalise`.

    The lightest mode goes first, so that only ratios of like weights occur and none underflows. A
    mode need only be one site behind the one before it, so all sites work at once, each on its own.
    """
    order = np.argsort(logs)
    x, logs = omega[order] / unit, logs[order]
    totals = np.logaddexp.accumulate(logs)
    count, size = len(x), min(sites + 1, len(x))
    # By site, from the last to the first, so that slices of sites and of modes run the same way.
    energies, squares = x[:size][::-1].copy(), np.zeros(size)
    # By mode: the state of its rotations, as it moves down the chain.
    cos2, sin2, moved, bulge = (
        np.ones(count),
        np.zeros(count),
        np.zeros(count),
        np.exp(logs - totals),
    )
    older = np.exp(np.append(-np.inf, totals[:-1]) - totals)
    for time in range(count + size - 1):
        if not time % _REPORT:
            progress(f"mode {min(time, count)} of {count}")
        first, last = max(time - size + 1, (time + 1) // 2), min(time, count - 1)
        modes, places = slice(first, last + 1), slice(size - 1 - time + first, size - time + last)
        if time < count:
            squares[-1] = older[time]
        square, before = squares[places], cos2[modes]
        total = square + bulge[modes]
        if not total.all():
            square, total = np.where(total, square, _TINY), np.where(total, total, _TINY)
        cos, sin = square / total, bulge[modes] / total
        move = sin * (energies[places] - x[modes]) - cos * moved[modes]
        energies[places] -= move - moved[modes]
        if sin.all():
            bulge[modes] = move * move / sin
        else:
            bulge[modes] = np.where(sin, move * move / np.where(sin, sin, 1), sin2[modes] * square)
        squares[places] = before * total
        cos2[modes], sin2[modes], moved[modes] = cos, sin, move
    hopping = np.append(np.sqrt(squares[::-1]) * unit, 0.0)[: sites + 1]
    hopping[0] = np.exp(totals[-1] / 2)
    return energies[::-1][:sites, None, None] * unit, hopping[:, None, None]


def _change(first: Coefficients, second: Coefficients) -> Array:
    return compared((first[0], first[1][1:]), (second[0], second[1][1:]))
