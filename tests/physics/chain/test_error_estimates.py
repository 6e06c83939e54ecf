"""Each builder's error estimate notices when its numerics are made too coarse."""

import numpy as np
import pytest

from owc import Modes, PowerLaw, make_chain
from owc.physics.chain import gauss, star, tedopa
from owc.physics.chain.open.contour import Span
from owc.physics.chain.open.step import Step

BATH = PowerLaw(0.3)


def with_fewer_nodes(measure, window, finest, unit, order, of=Span.of):
    return of(measure, window, finest, unit, order - 10)


COARSENED = {
    "gauss": [
        (gauss, "FINE", gauss.Quadrature(3, 0.25)),
        (gauss, "COARSE", gauss.Quadrature(2, 0.1)),
    ],
    "ZP": [
        (star, "_FINE", {"order": 2, "digits": 50}),
        (star, "_COARSE", {"order": 1, "digits": 35}),
    ],
    "tedopa": [(tedopa, "_ORDER", 3), (tedopa, "_MOST_REFINEMENTS", 2)],
    "C2": [(Span, "of", with_fewer_nodes)],
}


@pytest.mark.parametrize("kind", COARSENED)
def test_estimate_covers_the_error_of_a_coarse_build(kind, monkeypatch):
    right = make_chain(BATH, 4, 3, kind)
    for change in COARSENED[kind]:
        monkeypatch.setattr(*change)
    chain = make_chain(BATH, 4, 3, kind)
    assert 1e-7 < abs(chain.onsite / right.onsite - 1).max() < chain.error
    assert not chain.converged and "not converged from site" in chain.notes[-1]


def test_sum_rule_notices_a_fault_that_both_builds_of_an_open_chain_share(monkeypatch):
    right = Step.fast_values
    monkeypatch.setattr(Step, "fast_values", lambda step: (1.001 * right(step)[0], right(step)[1]))
    assert make_chain(BATH, 4, 1).error > 1e-4


def test_estimate_for_a_list_of_modes_is_its_rounding():
    modes = Modes(*np.random.default_rng(0).random((2, 100)))
    assert 2e-15 < make_chain(modes, length=99, chain="tedopa").error < 1e-10
