import csv
import gc
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pypdf
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import integrate, stats

import pyroot_fits as pf
from pyroot_fits.fitting.cost import BinBlock
from pyroot_fits.paper import expectations, panels
from pyroot_fits.paper.crosscheck import published_rows
from pyroot_fits.paper.paper_tables import paper_table
from pyroot_fits.paper.study import panel_canvas
from pyroot_fits.plots import elements
from pyroot_fits.plots.canvas import drawing, new_canvas, save_canvas


def test_every_published_row_to_its_last_digit():
    study, rows = pf.Study([7, 100, 200, 400]).run(), published_rows([7, 100, 200, 400])
    assert len(rows) == len(study.fits) == 52
    for row in rows:
        fit, digits = study.find(row.kind, row.estimator, row.occupancy), 3 if row.kind == "histogram" else 4
        ours = (
            f"{fit.value:.{digits}f}",
            f"{fit.error:.{digits}f}",
            f"{100 * fit.result.p_value_asymptotic:.2f}",
        )
        assert (*ours, fit.ndf, fit.result.valid) == (row.value, row.error, row.percent, 399_999, True)
        assert fit.chi2 == pytest.approx(float(row.chi2), abs=0.01)
    for kind in ("histogram", "ratio"):
        tracked = Path(__file__).parents[2] / "output" / f"table_{kind}.md"
        table = paper_table([fit for fit in study.fits if fit.occupancy > 7], kind)
        assert table.markdown() == tracked.read_text()
    assert study.find("ratio", "cf-likelihood", 100).result.p_value == pytest.approx(0.10, abs=0.01)


@pytest.mark.parametrize(("bins", "occupancies", "seed"), [(7, [3, 6.5], 4357), (30_001, [1.5, 9], 11)])
@pytest.mark.parametrize("is_plain", [False, True])
def test_the_histograms_are_those_of_the_plain_fill_loop(root, bins, occupancies, seed, is_plain):
    if not hasattr(root, "fill_plainly"):
        root.gInterpreter.Declare("""void fill_plainly(TH1D &a, TH1D *b, long hits, int seed) {
            TRandom3 random(seed);
            for (long hit = 0; hit < hits; ++hit) {
                a.Fill(random.Uniform(0, a.GetNbinsX()));
                if (b) b->Fill(random.Uniform(0, a.GetNbinsX()));
            } }""")
    for data_set in pf.Study(occupancies, bins=bins, seed=seed, plain=is_plain).run().data_sets:
        plain = [root.TH1D("", "", bins, 0, bins) for _ in data_set.histograms]
        root.fill_plainly(plain[0], plain[1] if len(plain) == 2 else root.nullptr, data_set.hits, seed)
        for ours, theirs in zip(data_set.histograms, plain, strict=True):
            sums = np.zeros((2, 4))
            ours.GetStats(sums[0])
            theirs.GetStats(sums[1])
            assert_array_equal(pf.read_histogram(ours).counts, pf.read_histogram(theirs).counts)
            assert_allclose(sums[0], sums[1], rtol=1e-11)
            assert (ours.GetEntries(), ours.GetBinError(2)) == (theirs.GetEntries(), theirs.GetBinError(2))


def test_the_plain_study_takes_no_short_cut_and_prints_the_same_rows(monkeypatch, cli):
    size = ("--occupancy", 2.5, 30, "--bins", 5000, "--no-plots")
    quick = cli("run-all", *size, "--output", "quick")
    summed, sum_of_terms = [], BinBlock.sum_of_terms

    def counting(block, prediction):
        summed.append((len(prediction), block.bins.multiplicity, block._fast_sum))
        return sum_of_terms(block, prediction)

    monkeypatch.setattr(BinBlock, "sum_of_terms", counting)
    monkeypatch.setattr("pyroot_fits.paper.study.fast_counting", None)
    plain = cli("run-all", *size, "--output", "plain", "--plain")
    assert (plain.status, plain.out.replace("plain", "quick")) == (0, quick.out)
    assert plain.out.count("neyman") == 4 and {each[1:] for each in summed} == {(None, None)}
    assert 4000 < min(summed)[0] < max(summed)[0] == 5000  # the paper's rule leaves out the empty bins


@pytest.mark.parametrize("occupancy", [100, 400])
def test_the_analytic_expectations_against_exact_sums(occupancy):
    count = np.arange(1, 4 * occupancy)
    weight = stats.poisson.pmf(count, occupancy)
    for shift in (0, 0.5, 2):
        exact = 1 / (weight @ (1 / (count + shift))) - shift - occupancy
        assert expectations.shifted_bias(occupancy, shift) == pytest.approx(exact, abs=5 / occupancy**2)
    assert expectations.pearson_bias(occupancy) == pytest.approx(np.sqrt(weight @ count**2) - occupancy)
    a, b, joint = count[:, None], count, np.outer(weight, weight)
    ratio = (joint * b * b / (a + b)).sum() / (joint * b**3 / (a * (a + b))).sum()
    assert expectations.neyman_ratio_bias(occupancy) == pytest.approx(ratio - 1, abs=5 / occupancy**2)
    deflated = (
        2 * integrate.quad(lambda d: (d - 0.5) ** 2 * stats.norm.pdf(d, 0, occupancy**0.5), 0.5, np.inf)[0]
    )
    assert expectations.yates_deflation(occupancy) == pytest.approx(deflated / occupancy, abs=1e-4)


def test_run_all_writes_everything_and_the_same_each_time(python, tmp_path, root):
    command = ("-m", "pyroot_fits.run_all", "--bins", 20000, "--output", "a b")
    first, folder = python(*command), tmp_path / "a b"
    assert (first.status, first.err) == (0, "") and "Table 2" in first.out and "MIGRAD" not in first.out
    tracked = {path: path.read_bytes() for path in (*folder.glob("*.md"), folder / "summary.png")}
    assert python(*command) == first and {path: path.read_bytes() for path in tracked} == tracked

    fits = json.loads((folder / "results.json").read_text())["fits"]
    with (folder / "table_ratio.csv").open() as table:
        assert {float(row["chi2"]) for row in csv.DictReader(table)} == {f["chi2"] for f in fits[18:]}
    assert f"{fits[0]['chi2']:.2f}" in (folder / "table_histogram.tex").read_text()
    assert len(fits) == len(list(folder.glob("panels/*.png"))) == 39
    pixels = np.array(Image.open(folder / "panels" / "ratio_100_cf_likelihood.png").convert("L"))
    assert pixels.shape == (1150, 1600)
    assert min(edge.min() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1])) == 255, "clipped"
    pages = [page.extract_text() for page in pypdf.PdfReader(folder / "appendix.pdf").pages]
    assert [page.count("Probability") for page in pages] == [6] * 6 and "CF likelihood" in pages[3]
    assert (folder / "appendix.pdf").stat().st_size < 5e6 and len(
        pypdf.PdfReader(folder / "summary.pdf").pages
    ) == 1
    macro = 'cout << TFile::Open("study.root")->GetNkeys();'
    macro += 'cout << " " << gFile->Get<TH1D>("ratio_100_B")->GetEntries();'
    macro += 'gFile->Get<TCanvas>("summary")->Print("again.png");'
    program = shutil.which("root", path=Path(sys.executable).parent) or "root"
    shown = subprocess.run(
        [program, "-b", "-l", "-q", "-e", macro], cwd=folder, capture_output=True, text=True
    )
    assert "49 2e+06" in shown.stdout and "Error" not in shown.stderr and (folder / "again.png").exists()


def test_the_envelope_looks_like_all_the_error_bars(root, tmp_path):
    study = pf.Study([20], bins=60_000).run()
    fit = study.find("histogram", "neyman", 20)
    with drawing(batch=True):
        save_canvas(panel_canvas(fit), tmp_path / "envelope.png")
        canvas = new_canvas("all", panels.WIDTH, panels.HEIGHT)
        canvas.SetMargin(*panels.MARGINS)
        histogram = fit.data_set.histograms[0]
        histogram.GetYaxis().SetRangeUser(*elements.padded(panels.error_bars(fit.data_set)[1:]))
        histogram.SetLineColor(elements.colour(elements.BLUE))
        histogram.SetMarkerColor(elements.colour(elements.BLUE))
        histogram.Draw("E")
        save_canvas(canvas, tmp_path / "all.png")
    ours, theirs = (
        np.array(Image.open(tmp_path / name).convert("RGB"), int) for name in ("envelope.png", "all.png")
    )
    ours, theirs = (each[..., 2] - each[..., 0] > 100 for each in (ours, theirs))
    assert theirs.sum() > 400_000 and (ours ^ theirs).sum() < 0.025 * theirs.sum()


def test_the_studys_objects_survive_garbage_collection(root):
    study = pf.Study([5], bins=50).run()
    names = [study.panel("ratio", "yates", 5).GetName() for _ in range(2)] + [study.summary().GetName()]
    histogram = study.data_sets[0].histograms[0]
    gc.collect()
    canvases = [root.gROOT.GetListOfCanvases().FindObject(name) for name in names]
    assert len(set(names)) == 3 and all(
        c.GetListOfPrimitives().At(0).GetListOfPrimitives().GetSize() > 5 for c in canvases
    )
    del study, canvases
    gc.collect()
    assert histogram.Integral() == 250


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--bins", 0], "number of bins"),
        (["--bins", 10**9], "2,000,000"),
        (["--bins", "many"], "invalid int"),
        (["--occupancy", -5], "above 0"),
        (["--occupancy", "nan"], "above 0"),
        (["--occupancy", 1e6], "4,000,000,000"),
        (["--occupancy", 1e-9], "0 hits"),
        (["--seed", 0], "clock"),
        (["--output", "/dev/null/folder"], "cannot write"),
    ],
)
def test_nonsense_is_refused_before_any_work(cli, tmp_path, options, cause):
    assert cli("run-all", *options).refused(cause) and not list(tmp_path.iterdir())


def test_verbose_shows_minuit(cli):
    assert "MIGRAD" in cli("run-all", "--bins", 50, "--occupancy", 9, "--no-plots", "--verbose").out


@pytest.mark.parametrize("stage", ["panels", "results.json"], ids=["while filling", "while drawing"])
def test_ctrl_c_leaves_no_partial_file_and_no_process(start_job, wait_until, living_members, tmp_path, stage):
    size = ["--occupancy", 5000] if stage == "panels" else ["--bins", 2000, "--occupancy", *range(5, 17)]
    job = start_job("pyroot_fits.run_all", *size)
    wait_until(
        lambda: (tmp_path / "output" / stage).exists() and (stage == "panels" or len(living_members(job)) > 1)
    )
    os.killpg(job.pid, signal.SIGINT)
    assert (job.communicate(timeout=60), job.returncode) == (("", "interrupted\n"), 130)
    assert not living_members(job) and not list(tmp_path.rglob("*.partial"))
    for picture in tmp_path.rglob("*.png"):
        with Image.open(picture) as image:
            image.verify()
