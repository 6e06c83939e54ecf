"""A bath on the cells of time: its kernel, and the weight that it gives a path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.sample import Kernel

_OLD = 10.0  # in the impurity's time: dephasing that is older only scales a path
_OF_RECOVERABLE, _OF_RECENT = 0.33, 0.5  # their shares in the weight, from a broad optimum
_EXCESS = 3.0  # ln of the most by which a path's weight may exceed the one that bounds M by 1


@dataclass(frozen=True, eq=False)
class BathOnCells:
    kernel: Kernel
    shift: float  # ∫ Γ/ω dω, as far as it shows within the cells
    recent: Array  # ξ·this·ξ is a path's own dephasing, but for that between two old cells
    recoverable: Array  # |Re K|: what the other side of now could undo of all the dephasing


def on_cells(shape: Callable[[Array, bool], Array], edges: Array, slowness: float) -> BathOnCells:
    """`shape` gives G and G', roughly if told so, and `slowness` is the impurity's time."""
    apart, within = shape(edges[:, None] + edges, False), shape(abs(edges[:, None] - edges), True)
    shift, widths = -apart[-1, -1, 1].imag, np.diff(edges)
    at_infinity = -1j * shift * np.column_stack([edges, np.ones(len(edges))])
    by_past = np.diff(np.concatenate([apart, at_infinity[:, None]], axis=1), axis=1)
    influence, slope = np.diff(by_past, axis=0).transpose(2, 0, 1)

    own = -np.diff(np.diff(within[..., 0].real, axis=0), axis=1) / 2
    old = -np.expm1(-edges[1:] / (_OLD * slowness))
    metric = np.sqrt(np.outer(widths, widths))
    levels, vectors = np.linalg.eigh(influence[:, :-1].real / metric)
    return BathOnCells(
        kernel=Kernel(influence, slope, by_past[0, :, 1]),
        shift=shift,
        recent=own * (1 - np.outer(old, old)),
        recoverable=(vectors * abs(levels)) @ vectors.T * metric,
    )


def log_weights(baths: Sequence[BathOnCells], xi: Array) -> Array:
    """A path that has dephased counts for little. The weights' squares add up to 1.

    Were all its dephasing counted, old paths would vanish, and with them the slow modes. The
    recoverable part is all of it beside a ringing mode, and none in a bath without memory.
    """
    recent, recoverable = np.zeros((2, xi.shape[1]))
    for bath, paths in zip(baths, xi, strict=True):
        recent += (paths @ bath.recent * paths).sum(axis=1)
        recoverable += (paths @ bath.recoverable * paths).sum(axis=1)
    losses = _OF_RECOVERABLE * recoverable + _OF_RECENT * recent.clip(0)
    logs = -np.maximum(losses, recoverable / 2 - _EXCESS)
    return logs - np.logaddexp.reduce(2 * logs) / 2
