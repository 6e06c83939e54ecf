"""The catalogue, the style and the general plots, on grids that are meant to be awkward."""

import subprocess
import sys

import numpy as np
import pytest

from owc.errors import InputError
from owc.pipeline.stages.registry import FIGURES
from owc.results.catalogue import plan_figures
from owc.results.figures import style
from owc.results.selection import parameters
from tests.results.synthetic import (
    critical,
    crossover,
    draw_all,
    equilibrium,
    flow,
    model_alpha_c,
    scans,
    vmps,
)

ALL = range(11)
NAMES = [r"$\nonsense{$", "_under & <b>", "a\nb" + "c" * 200]
GRIDS = {
    "one point": lambda: [
        vmps(length=0),
        flow(length=0, levels=1),
        flow(bias=0.01),
        model_alpha_c(s=None, bath="drude(width=1)"),
        equilibrium(np.inf),
    ],
    "files": lambda: [make(s=None, bath=name) for name in NAMES for make in (vmps, flow, critical)],
    "many": lambda: [
        make(alpha_factor=None, alpha=a, length=3)
        for a in np.linspace(0, 0.1, 20)
        for make in (vmps, flow)
    ],
    "unconverged": lambda: [
        vmps(failed=ALL),
        flow(failed=ALL),
        critical(np.nan, converged=False),
        *crossover(2, failed=range(25)),
        *scans(converged=False),
    ],
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.filterwarnings("error")
def test_general_plots_survive_and_no_legend_covers_a_panel(grid):
    figures = draw_all(GRIDS[grid]())
    assert {"susceptibility", "flows"} <= set(figures)
    for figure in figures.values():
        with style.journal():
            figure.get_layout_engine().execute(figure)
        for legend in figure.legends:
            box = legend.get_window_extent()
            assert box.width <= figure.bbox.width
            assert not any(box.overlaps(axes.bbox) for axes in figure.axes)


def test_study_gets_only_the_plots_that_suit_it():
    def stems(datasets):
        return [
            p.stem
            for p in plan_figures(FIGURES, [(d.attrs["stage"], parameters(d)) for d in datasets])
        ]

    assert stems([vmps(alpha_factor=None, alpha=0.1)]) == ["susceptibility"]
    assert stems([vmps(), critical()]) == ["critical_coupling", "susceptibility", "exponents"]
    assert stems(crossover(2)) == ["flows", "crossover"]
    assert "convergence" in stems([vmps(max_bond=8), vmps(max_bond=16)])
    assert "convergence" not in stems([vmps(max_bond=8)])
    assert stems([equilibrium(), model_alpha_c()]) == ["critical_coupling", "equilibrium"]
    assert stems(scans()) == ["equilibrium", "critical_susceptibility", "order_parameter"]


@pytest.mark.parametrize(("name", "cause"), [("fig9", "choose from"), ("fig4", "needs spin-boson")])
def test_figure_that_cannot_be_drawn_is_refused_when_planning(name, cause):
    with pytest.raises(InputError, match=cause):
        plan_figures(FIGURES, [("vmps", parameters(vmps()))], [name])


def test_unconverged_points_are_not_drawn():
    figure = draw_all([vmps(failed=[4, 10])], ["susceptibility"])["susceptibility"]
    temperature, chi = figure.axes[0].lines[0].get_data()
    assert len(chi) == 9
    assert chi == pytest.approx(temperature**-0.5)


def test_many_curves_differ_by_colour_or_marker():
    datasets = [
        vmps(alpha_factor=None, alpha=a, chain=chain, length=2)
        for a in (1e-6, *np.linspace(0.01, 0.1, 9))
        for chain in ("C1", "C2")
    ]
    lines = draw_all(datasets, ["susceptibility"])["susceptibility"].axes[0].lines
    assert len({(tuple(line.get_color()), line.get_marker()) for line in lines}) == 20


def test_alpha_c_is_drawn_against_lambda_where_that_varies_most():
    datasets = [critical(0.1 + 0.01 * np.log(L), Lambda=L) for L in (2.0, 3.0, 4.0)]
    (axes,) = draw_all(datasets)["critical_coupling"].axes
    assert axes.get_xlabel() == "Λ"
    assert axes.lines[0].get_xydata()[0] == pytest.approx([1, 0.1])


def points(axes):
    """Of each curve with error bars: its points, and whether they are hollow."""
    lines = [bars.lines[0] for bars in axes.containers]
    return [(line.get_xydata().round(9).tolist(), line.get_mfc() == "white") for line in lines]


def test_equilibrium_is_drawn_against_what_varies_most_with_unconverged_points_hollow():
    datasets = [
        equilibrium(100 * alpha, converged=alpha < 0.25, alpha_factor=None, alpha=alpha, s=s)
        for alpha in (0.1, 0.2, 0.3)
        for s in (0.5, 1)
    ]
    chi = draw_all(datasets, ["equilibrium"])["equilibrium"].axes[-1]
    assert chi.get_xlabel() == "α"
    assert points(chi) == 2 * [([[0.1, 10], [0.2, 20]], False), ([[0.3, 30]], True)]


def test_results_against_temperature_show_their_errors_and_zero():
    datasets = [
        equilibrium(2 - T, converged=T < 1, noise=0.25, temperature=T) for T in (1, 0, 0.01)
    ]
    chi = draw_all(datasets, ["equilibrium"])["equilibrium"].axes[-1]
    assert points(chi) == [([[0, 2], [0.01, 1.99]], False), ([[1, 1]], True)]
    assert chi.containers[0].lines[2][0].get_segments()[0].tolist() == [[0, 1.5], [0, 2.5]]
    assert chi.get_xlim()[0] < 0


def test_chains_are_drawn_by_their_distance_from_the_models_alpha_c():
    datasets = [model_alpha_c(s, s=s) for s in (0.2, 0.4)]
    datasets += [critical(0.9 * s, s=s, chain="ZP") for s in (0.2, 0.4)]
    datasets += [critical(2 * s, s=s, chain="BTV") for s in (0.2, 0.4)]
    datasets += [
        critical(0.4 + miss, s=0.4, chain="gauss", Lambda=L) for L, miss in [(2, 0), (9, 4e-5)]
    ]
    figures = draw_all(datasets, ["phase_diagram", "discretization_error"])
    assert ([[0.2, -10], [0.4, -10]], False) in points(figures["phase_diagram"].axes[1])
    assert figures["phase_diagram"].axes[0].get_ylim()[1] > 0.8
    drawn = [xy for xy, _ in points(figures["discretization_error"].axes[0]) if xy]
    assert sorted(drawn) == [[[2, 5e-9]], [[4, 0.1]], [[4, 1]], [[9, 1e-4]]]  # first a bound


def test_local_slopes_of_the_model_are_its_exponents():
    figures = draw_all(scans(0.47, 0.4, 0.25), ["critical_susceptibility", "order_parameter"])
    panels = [figures["critical_susceptibility"].axes[1], *figures["order_parameter"].axes[2:]]
    assert [{y for _, y in points(axes)[0][0]} for axes in panels] == [{0.47}, {0.4}, {0.25}]


def test_figure_3_shows_the_fitted_exponents_and_shades_their_windows():
    datasets = [vmps(s, s, s=s, chain="C1") for s in (0.3, 0.6)] + [vmps(0.71, 0.43)]
    datasets.append(vmps(0.9, 0.9, theta=0.04, length=8))  # only the longest chain is shown
    top, left, _ = draw_all(datasets, ["fig3"])["fig3_exponent_x"].axes
    drawn = [bars.lines[0].get_ydata().astype(float).round(9).tolist() for bars in top.containers]
    assert drawn == [[0.3, 0.6], [0.71], [0.43]]
    assert [patch.get_x() for patch in left.patches] == pytest.approx([0.02 * 4.0**-10] * 2)


def test_paper_figures_survive_a_study_in_which_nothing_converged():
    datasets = [vmps(failed=ALL), flow(failed=ALL), flow(failed=ALL, s=0.6, alpha_factor=0.9)]
    for figure in draw_all(datasets, ["fig3", "fig4", "figS2", "figS6"]).values():
        assert any("no converged" in text.get_text() for axes in figure.axes for text in axes.texts)


@pytest.mark.parametrize("suffix", ["pdf", "png"])
def test_same_figure_gives_the_same_bytes_at_another_time(suffix, monkeypatch):
    def content(epoch):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)  # matplotlib's clock
        return style.to_bytes(draw_all([critical()])["critical_coupling"], suffix)

    assert content("0") == content("1000000000")


def test_catalogue_imports_no_numerics():
    check = "import sys, owc.paper.catalogue; assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_an_unconverged_or_infinite_value_flattens_no_other_and_no_panel_is_empty():
    values = {0: np.inf, 0.1: 4e9, 0.2: 12.0, 0.3: 10.0}
    datasets = [equilibrium(chi, converged=T != 0.1, temperature=T) for T, chi in values.items()]
    figure = draw_all(datasets, ["equilibrium"])["equilibrium"]
    chi = figure.axes[-1]
    assert 0 < chi.get_ylim()[0] < 10 < 12 < chi.get_ylim()[1] < 20
    assert sorted(line.get_xdata()[0] for line in chi.lines if line.get_marker() == "^") == [0, 0.1]
    assert "infinite" in [text.get_text() for text in figure.legends[0].texts]
    only_beta = [equilibrium(m=t**0.4, alpha_factor=1 + t) for t in 4.0 ** -np.arange(2, 7)]
    few = [equilibrium(T**-0.5, converged=T < 0.1, temperature=T) for T in (1e-4, 1e-3, 1e-2, 0.1)]
    for figure in draw_all(only_beta + few).values():
        assert all(axes.lines for axes in figure.axes)


def test_axes_show_the_unit_of_a_study():
    figures = draw_all([vmps(unit="cm-1"), *scans(unit="cm-1")])
    on_a_chain, of_the_model = (figures[n].axes[-1] for n in ("susceptibility", "equilibrium"))
    assert on_a_chain.get_xlabel() == "$T$ (cm$^{-1}$)"
    assert (of_the_model.get_xlabel(), of_the_model.get_ylabel()) == ("$T$ (K)", "$χ$ (cm)")
