"""The flags that name a bath."""

import argparse

import pytest

from owc import InputError
from owc.cli import bath_flags
from owc.physics.bath.nodes import reorganisation

DRUDE = "--form drude width=0.5 reorganisation=0.4"


@pytest.fixture
def parse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.dat").write_text("1 1\n4 2\n")
    parser = argparse.ArgumentParser()
    bath_flags.add_bath_arguments(parser)
    return lambda flags: parser.parse_args(flags.split())


@pytest.mark.parametrize(
    ("flags", "energy"),
    [
        (f"{DRUDE} --alpha 2", 0.8),
        (f"{DRUDE} --band-edge 0.5", 0.2),
        (f"{DRUDE} --form exponential s=1 cutoff=3 --bath two.dat --values modes --alpha 2", 16.8),
        (f"{DRUDE} alpha=0.5 --bath two.dat --values modes --alpha 2", 4.4),
        ("--s 0.5 --bath two.dat --values huang-rhys --band-edge 2", 5),
    ],
)
def test_flags_add_scale_and_cut(parse, flags, energy):
    args = parse(flags)
    assert reorganisation(bath_flags.bath_from(args)) == pytest.approx(energy, rel=1e-12)
    summary = str(bath_flags.bath_summary(args))
    assert f"∫Γ/ω dω = {energy:g}'" in summary and ("drops" in summary) == ("edge" in flags)
    assert ("(2λ/π) γω/(ω² + γ²), λ = 0.4, γ = 0.5" in summary) == ("drude" in flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{DRUDE} --s 1", "--form is not allowed with --s"),
        (f"{DRUDE} --bath two.dat", "only modes are added"),
        (f"{DRUDE} --values modes", "needs --bath"),
        (f"{DRUDE} --alpha -1", "alpha = -1"),
        (f"{DRUDE} alpha=-1", "alpha = -1"),
        (f"{DRUDE} --band-edge 0", "band_edge = 0"),
    ],
)
def test_flags_that_do_not_go_together_are_named(parse, flags, message):
    with pytest.raises(InputError, match=message):
        bath_flags.bath_from(parse(flags))


@pytest.mark.parametrize(("lowest", "warned"), [(0.5, False), (150, True)])
def test_a_power_law_below_all_the_modes_is_pointed_out(parse, capsys, tmp_path, lowest, warned):
    (tmp_path / "far.dat").write_text(f"{lowest} 1\n400 2\n")
    bath_flags.bath_from(parse("--s 1 --bath far.dat --values modes"))
    assert ("--s ends at ω = 1" in capsys.readouterr().err) == warned


@pytest.mark.parametrize(("edge", "warned"), [(0.5, False), (1, False), (65, True)])
def test_a_band_edge_that_was_meant_as_a_cutoff_is_pointed_out(parse, capsys, edge, warned):
    bath_flags.bath_from(parse(f"--s 1 --alpha 0.1 --band-edge {edge}"))
    assert ("power s=1 cutoff=65" in capsys.readouterr().err) == warned
