"""How errors and verdicts follow from refinements, on scripted stars whose limit is known."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import owc
from owc import PowerLaw, SpinBoson
from owc.physics.critical import continuum
from owc.physics.critical.extrapolation import limit_of_roots
from owc.physics.equilibrium import refinement, saturated
from owc.physics.equilibrium.estimate import StarEstimate
from owc.physics.equilibrium.star import Goal, Star, lifted, make_star


@pytest.fixture
def scripted(monkeypatch):
    """Solve a model whose χ is 1, on stars that miss it by these amounts, over and over."""

    def solve(misses, *, localised=(False,), unsettled=0.0, tolerance=1e-4):
        stars = zip(itertools.cycle(misses), itertools.cycle(localised))

        def by_sectors(*_):
            miss, phase = next(stars)
            return StarEstimate(-1.0, 0.0, 1 + miss, np.full((2, 2), 0.5), phase, unsettled)

        monkeypatch.setattr(refinement, "by_sectors", by_sectors)
        return owc.equilibrium(SpinBoson(), PowerLaw(0.5, 0.1), tolerance=tolerance)

    return solve


@pytest.mark.parametrize(
    "misses",
    [
        [1e-2 / 4**n for n in range(12)],
        [1e-3, 1e-3] + [0] * 10,
        [1e-2, 4e-4, 4e-4] + [0] * 10,
        [2e-6],
        [0.17, 1e-3, 1e-3, 1e-3] + [0] * 10,
    ],
    ids=[
        "slowly",
        "the first two by chance",
        "a later two by chance",
        "a common offset",
        "the first two after a head start",
    ],
)
def test_the_error_covers_the_limit_however_the_stars_agree(scripted, misses):
    found = scripted(misses)
    assert found.converged
    assert abs(found.chi - 1) <= found.errors["chi"] <= 1e-4 * found.chi


def test_two_stars_are_never_enough(scripted):
    """At this tolerance, the second star already expects itself to be good enough."""
    found = scripted([0.05, 0.05] + [0] * 10, tolerance=0.01)
    assert found.converged
    assert abs(found.chi - 1) <= found.errors["chi"]


def test_a_head_start_is_followed_by_three_stars_that_refine_both_ends(monkeypatch):
    goals = []

    def by_sectors(_model, _star, _temperature, goal, _progress):
        goals.append(goal)
        return StarEstimate(-1.0, 0.0, 1 + 2e3 * goal.top, np.full((2, 2), 0.5))

    monkeypatch.setattr(refinement, "by_sectors", by_sectors)
    found = owc.equilibrium(SpinBoson(), PowerLaw(0.5, 0.1))
    assert found.converged
    assert abs(found.chi - 1) <= found.errors["chi"]
    assert len(goals) == 5
    assert goals[2].top < goals[1].top / 100
    for coarse, fine in itertools.pairwise(goals[2:]):
        assert fine.top < coarse.top / 10 and fine.bottom < coarse.bottom / 10


def test_one_result_that_never_settles_is_enough_not_to_converge(scripted):
    found = scripted([1e-3, -1e-3])
    assert (found.converged, found.phase) == (False, "delocalised")
    assert found.errors["chi"] >= 1e-3
    assert "relative error" in found.notes[0]


def test_sweeps_that_still_move_count_though_the_stars_agree(scripted):
    found = scripted([0], unsettled=1e-3)
    assert not found.converged
    assert found.errors["chi"] >= 1e-3


@pytest.mark.parametrize(("misses", "localised"), [([0], [True, False]), ([0, 1], [True])])
def test_stars_that_disagree_name_no_phase(scripted, misses, localised):
    found = scripted(misses, localised=localised)
    assert (found.converged, found.phase) == (False, "undecided")
    assert "too near alpha_c" in found.notes[-1]


@pytest.mark.parametrize(("star_miss", "spread"), [(8e-4, 0.0), (0.0, 3e-4)])
def test_the_error_of_alpha_c_covers_the_star_and_the_extrapolation(monkeypatch, star_miss, spread):
    """ln α_c is 0. The stars close in far more slowly than they expect to."""
    misses = (star_miss / 3**n for n in itertools.count())
    monkeypatch.setattr(continuum, "make_star", lambda *_: SimpleNamespace(error=1e-9))
    monkeypatch.setattr(continuum, "_on_star", lambda *_: (next(misses) + spread / 2, spread, []))
    found = owc.critical(SpinBoson(), PowerLaw(0.5), chain="continuum", precision=1e-3)
    assert found.converged
    assert abs(found.alpha_c - 1) <= found.error


@pytest.mark.parametrize("slower", [0.6, 0.75])
def test_a_second_slow_correction_is_within_the_error_of_the_extrapolation(slower):
    limit, error = limit_of_roots([1 + 0.5**n + 0.2 * slower**n for n in range(9)])
    assert error / 10 < abs(limit - 1) <= error


def test_lifting_slow_modes_keeps_the_static_self_energy():
    star = Star(np.array([1, 1e-3, 1e-4]), np.array([0.5, 0.01, 0.002]), 0.1, 0.0, False)
    raised = lifted(star, 0.1, 0.5)
    assert list(raised.omega) == [1, 0.05]
    assert raised.static_beyond(0) == pytest.approx(0.25 + 0.1 + 0.04 + 0.1, rel=1e-12)


def test_roots_that_drift_slowly_under_noise_get_a_wide_error():
    limit, error = limit_of_roots([1 + 0.9**n + 0.02 * (-1) ** n for n in range(9)])
    assert abs(limit - 1) <= error < math.inf


@pytest.mark.parametrize(
    ("s", "alpha", "jump", "forbidden"),
    [
        (1, 0.9, 2, False),
        (1, 1.1, 2, True),
        (1, 1.1, 1, False),
        (0.9, 1e-3, 2, True),
        (1.001, 2, 2, False),
        (1.1, 5, 2, False),
    ],
)
def test_an_ohmic_bath_stops_tunnelling_at_alpha_one(s, alpha, jump, forbidden):
    star = make_star(PowerLaw(s, alpha), Goal(1e-5, 1e-5), 0.0)
    assert star.forbids_tunnelling(jump, len(star.omega)) == forbidden


def test_the_expansion_in_the_tunnelling_owns_up_to_its_next_order():
    """At this Δ it is off by parts in a thousand, so matrix products must take over."""
    model, bath, goal = SpinBoson(0.03, 0.5), PowerLaw(0.5, 0.05), Goal(1e-7, 1e-7)
    rough = saturated.by_weak_tunnelling(model, make_star(bath, goal, 0.0), 0.0, goal)
    assert 1e-4 < abs(rough.chi / owc.equilibrium(model, bath).chi - 1) <= rough.unsettled
