"""Resuming, redoing only what changed, and where the fits run."""

import json
import shutil
from pathlib import Path

import pytest

import pyroot_fits as pf

FIRST, SECOND = {"range": (2, 20)}, {"range": (0, 15)}
ENDS = {"ends": [FIRST, SECOND]}


def numbers(found):
    return [each.parameters for each in found.slices]


def test_only_what_changed_is_redone(flat, analyse, write_root, monkeypatch):
    def done(**keys):
        found = analyse("out", **{"variations": ENDS} | keys)
        assert numbers(found) == numbers(analyse(**{"variations": ENDS} | keys))
        return found.fits_done

    assert done() == 12
    fit = Path("out/fits/y_0-1/ends_1.json")
    before = fit.stat()
    assert done(trends={"constant": "pol1"}, derived={"d": "2*constant"}, title="another") == 0
    assert (fit.stat().st_ino, fit.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)

    assert done(variations={"ends": [{"range": (5, 20)}, SECOND, FIRST]}) == 4
    assert json.loads(fit.read_text())["settings"]["range"] == [[5, 20]]
    assert done(slice=[{"name": "y_3-4", "estimator": "pearson"}]) == 3
    assert done() == 3 and not fit.with_name("ends_3.json").exists()

    shutil.copy("flat.root", "moved.root")
    assert done(data="moved.root:h") == 0
    flat[7, 2] += 1
    write_root("flat.root", h=flat, unrelated=[1, 2])
    assert done() == 3
    monkeypatch.setattr("pyroot_fits.analysis.tasks.software_fingerprint", lambda: "another version")
    assert done() == 12


def test_a_file_in_a_models_options_counts_as_an_input(flat, analyse, write_root):
    def done(width):
        write_root("resolution.root", m=[[100 * (abs(i - j) < width) for i in range(20)] for j in range(20)])
        options = {"resolution": "resolution.root:m"}
        given = {
            "model": "gauss-cf",
            "options": options,
            "range": (0, 10),
            "fix": {"radius": 0.03, "strength": 0.01},
        }
        return analyse("out", **given).fits_done

    assert [done(1), done(1), done(2)] == [4, 0, 4]


def test_code_is_never_taken_for_unchanged(flat, analyse):
    factor = [1]

    def model(x, a):
        return factor[0] * a + 0 * x

    first = analyse("out", model=model).slices[0].parameters["a"].value
    factor[0] = 2
    assert analyse("out", model=model).slices[0].parameters["a"].value == pytest.approx(first / 2, rel=1e-3)


def test_damage_is_mended_and_a_users_own_file_is_kept(flat, analyse):
    expected = numbers(analyse("out"))
    Path("out/fits/y_0-1/nominal.json").write_text("{")
    Path("out/fits/y_1-2/nominal.json").unlink()
    Path("out/figures/mine.png").write_text("mine")
    found = analyse("out")
    assert found.fits_done == 1 and numbers(found) == expected
    assert all(pf.load_result(f"out/{each.fits[0].file}").valid for each in found.slices)
    for record in Path("out/.resume").glob("?" * 32):
        record.write_text(record.read_text().replace('"refusals": ["', '"refusals": ["damaged'))
    assert numbers(analyse("out")) == expected

    analyse("out", model="pol0", slices={"edges": {"y": [0, 4]}})
    assert [path.name for path in Path("out/fits").iterdir()] == ["y_0-4"]
    assert sorted(path.name for path in Path("out/figures").glob("*.png")) == ["mine.png", "p0.png"]
    assert len(list(Path("out/.resume").iterdir())) == 3


def test_a_killed_run_resumes(flat, start_job, wait_until, living_members):
    ranges = ", ".join(f"{{ range = [{low}, 20] }}" for low in range(1, 4))
    head = 'data = "flat.root:h"\nmodel = "constant"\nslices.edges.y = [0, 1, 2, 3, 4]\n'
    Path("a.toml").write_text(f"{head}variations.low = [{ranges}]")
    job = start_job("pyroot_fits", "analyse", "a.toml", "--output", "out", "--jobs", 2)
    wait_until(lambda: len(list(Path("out").glob("fits/*/*.png"))) >= 3)
    job.kill()
    job.communicate()
    wait_until(lambda: not living_members(job), seconds=20)
    resumed = pf.analyse("a.toml", output="out", jobs=1)
    assert 3 <= resumed.fits_reused < 16 == resumed.fits_done + resumed.fits_reused
    assert numbers(resumed) == numbers(pf.analyse("a.toml", jobs=2))
    assert len(list(Path("out").glob("fits/*/*.[ps][nv]g"))) == 16 and not list(
        Path("out").rglob("*.partial")
    )


def test_workers_that_are_spawned(flat, analyse, monkeypatch):
    monkeypatch.setattr("pyroot_fits._support.processes.CAN_FORK", False)
    assert numbers(analyse(jobs=2)) == numbers(analyse())


@pytest.mark.filterwarnings("ignore")  # Dask leaves sockets to the garbage collector
def test_on_a_dask_cluster(flat, analyse, local_cluster):
    with local_cluster(n_workers=2) as cluster:
        found = analyse("out", None, cluster.scheduler_address, model="pol1", variations=ENDS, figures={})
    assert numbers(found) == numbers(analyse(model="pol1", variations=ENDS))
    assert len(list(Path("out").glob("fits/*/*.[ps][nv]g"))) == 12
