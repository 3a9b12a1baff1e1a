"""Sharing by group in an analysis file, against `fit_together` with names spelled out."""

import json

import numpy as np
import pytest
from pytest import approx

import pyroot_fits as pf
from tests.benchmarks.whole_analyses import GLOBAL_FILE, SCATTERING, SIZES, write_lambda_kaon

KINDS, STEPS = ("u", "v"), ("1", "2", "3")
SHARED = {"p0": "step", "p1": "kind"}


@pytest.fixture
def lines(write_root, tmp_path, monkeypatch):
    """Straight lines whose height goes by the step, and whose slope by the kind; in two parts along y."""
    generator, x = np.random.default_rng(1), np.arange(10)[:, None] + 0.5
    counts = {
        f"h_{kind}_{step}": generator.poisson(100 * int(step) + slope * x * np.ones(2))
        for kind, slope in zip(KINDS, (5, 20), strict=True)
        for step in STEPS
    }
    write_root("lines.root", **counts)
    monkeypatch.chdir(tmp_path)
    return counts


def run(output=None, **keys):
    given = {"data": "lines.root:h_{kind}_{step}", "project": "x", "model": "pol1", "slices": {}}
    return pf.analyse(given | keys, output=output, jobs=1)


def by_hand(lines, **options):
    channels = {
        name: pf.Channel(counts.sum(axis=1), f"[h{name[-1]}] + [s{name[2]}]*x")
        for name, counts in lines.items()
    }
    return pf.fit_together(channels, separate=[], **options)


def test_parameters_are_shared_by_their_labels(lines, tmp_path):
    found, joint = (
        run(tmp_path / "out", shared=SHARED, contours={"both": {"of": ["p0", "p1"], "only": ["v"]}}),
        by_hand(lines),
    )
    assert found.fits_done == 1 and found.slices[0].fits[0].chi2 == approx(joint.chi2, abs=0.01)
    last = found.slices[-1]
    assert last.groups == {"p0": "3", "p1": "v"}
    for name, full in {"p0": "h3", "p1": "sv"}.items():
        assert (last.parameters[name].value, last.parameters[name].error) == approx(
            (joint.values[full], joint.errors[full]), rel=2e-3
        )
    assert repr(found).count(" p1 ") == 2 and repr(found).count(" p0 ") == 3

    assert [contour.group for contour in found.contours] == ["1, v", "2, v", "3, v"]
    rows = [[*joint.values].index(name) for name in ("h3", "sv")]
    inverse = np.linalg.inv(joint.covariance[np.ix_(rows, rows)])
    for sigmas, rise in {1: 2.296, 2: 6.180}.items():
        steps = found.contours[2].outlines[sigmas] - found.contours[2].best
        assert np.einsum("ni,ij,nj->n", steps, inverse, steps) == approx(rise, rel=0.04)
    assert (tmp_path / "out/figures/both.pdf").exists()
    assert len(json.loads((tmp_path / "out/analysis.json").read_text())["contours"]) == 3


def test_groups_that_share_nothing_are_separate_fits(lines):
    found = run(shared={"p1": "kind"})
    assert found.fits_done == 2 and found.slices[0].fits[0].ndf == 30 - 4


def test_settings_address_a_group(lines):
    settings = {"fix": {"u.p1": 9}, "constraints": {"step=2": {"p0": [410, 3]}}}
    found = run(shared=SHARED, variations={"slope": [{"fix": {"u.p1": 11}}]}, **settings)
    nominal, varied = (by_hand(lines, fix={"su": slope}, constraints={"h2": (410, 3)}) for slope in (9, 11))
    own = found.slices[4].parameters
    assert (own["p0"].value, own["p1"].value) == approx(
        (nominal.values["h2"], nominal.values["sv"]), rel=1e-3
    )
    assert sum(own["p1"].systematic) == approx(varied.values["sv"] - nominal.values["sv"], abs=0.02)


def test_a_group_has_its_own_model_and_ties(lines):
    groups = {"v": {"model": "[p0] + [p1]*x + [p2]*x*x", "tie": {"p2": "p1/100", "p1": "2*half"}}}
    found = run(shared={"p0": "step"}, groups=groups)
    own = found.slices[-1].parameters
    assert "p2" not in found.slices[0].parameters and own["p2"].value == approx(own["half"].value / 50)
    assert own["half"].value == found.slices[3].parameters["half"].value


def test_a_tie_within_a_slice_leaves_the_fits_apart(lines):
    found = run(tie={"p1": "p0/(10*x)"})
    alone = pf.fit(lines["h_u_2"].sum(axis=1), "[p0]*(1 + x/20)")
    assert found.fits_done == 6 and found.slices[1].parameters["p0"].value == approx(
        alone.values["p0"], rel=1e-4
    )


def test_split_combines_with_sharing(lines, tmp_path):
    model, split = "[norm]*(1 + [slope]*x + [bend]*x*x)", {"y": [0, 1, 2]}
    found = run(tmp_path / "out", model=model, split=split, shared={"bend": True})
    channels = {
        f"{name} {part}": pf.Channel(counts[:, part], model, labels={"slice": name})
        for name, counts in lines.items()
        for part in (0, 1)
    }
    joint = pf.fit_together(channels, shared={"bend": True, "slope": "slice"})
    last = found.slices[-1]
    assert last.parameters.keys() == {"slope", "bend"} and last.fits[0].chi2 == approx(joint.chi2, abs=0.01)
    assert last.parameters["slope"].value == approx(joint.values["h_v_3.slope"], rel=5e-3)
    assert last.fits[0].share[1] == 20 and last.fits[0].picture and found.warnings == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shared": {"p0": "centrality"}}, "shared by 'centrality', but no slice has such label"),
        ({"shared": {"p0": 3}}, "shared by a label"),
        ({"fix": {"w.p1": 1}}, r"no slice has the label 'w'; they have kind \(u, v\)"),
        ({"groups": {"w": {"rebin": 2}}}, "no slice has the label 'w'"),
        ({"shared": SHARED, "fix": {"u.p0": 100}}, "u.p0 is shared beyond its group"),
        ({"tie": {"p0": "2*p1", "p1": "p0/2"}}, "circle"),
        ({"contours": {"c": ["p0", "p2"]}}, "unknown parameter in the contours"),
        ({"contours": {"c": ["p0"]}}, "two different parameters"),
        ({"figures": {"parameters": ["p5"]}}, "unknown parameter in .figures"),
    ],
)
def test_refusals_come_before_any_fit(lines, tmp_path, keys, message):
    with pytest.raises(pf.InputError, match=message):
        run(tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_lambda_kaon_in_nine_channels(tmp_path):
    write_lambda_kaon(tmp_path, 0)
    found = pf.analyse(tmp_path / "global.toml")
    assert found.valid and len(GLOBAL_FILE.splitlines()) < 40 and found.slices[0].fits[0].p_value > 0.01
    for own in found.slices:
        for name, true in (SCATTERING[own.groups["f0"]] | {"radius": SIZES[own.groups["radius"]]}).items():
            assert own.parameters[name].value == approx(true, abs=4 * own.parameters[name].error)


def test_roles_can_be_shared_and_equal_values_keep_their_labels():
    x, generator = np.arange(30) + 0.5, np.random.default_rng(1)
    slices = [
        {
            "name": f"s{c}{k}",
            "labels": {"c": c, "k": k},
            "data": generator.poisson(9 + 90 * np.exp(-((x - 12 - c) ** 2) / 8 / k)),
        }
        for c in (1, 2)
        for k in (1, 2)
    ]
    found = pf.analyse({"model": "gaus+pol0", "slice": slices, "shared": {"mean": "c", "sigma": "k"}}, jobs=1)
    assert found.valid and found.slices[0].groups == {"p1": "c=1", "p2": "k=1"}
