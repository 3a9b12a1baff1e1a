"""The C++ macros, run by `root -b -q`, against closed forms, the published rows and the package."""

import csv
import json
import math
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from pytest import approx

import pyroot_fits as pf
from pyroot_fits._support.root import load_root

REPOSITORY = Path(__file__).resolve().parents[2]
MACROS = REPOSITORY / "macros"
HISTOGRAM_ESTIMATORS = ["neyman", "pearson", "yates", "yates-pearson", "shifted", "likelihood"]
ESTIMATORS = {"histogram": HISTOGRAM_ESTIMATORS, "ratio": [*HISTOGRAM_ESTIMATORS, "cf-likelihood"]}

DRIVER_HELPERS = r"""
TH1 *Counts(const char *name, std::vector<double> counts) {
   auto *histogram = new TH1D(name, "", counts.size(), 0, counts.size());
   histogram->SetDirectory(nullptr);
   for (size_t bin = 0; bin < counts.size(); ++bin) histogram->SetBinContent(bin + 1, counts[bin]);
   return histogram;
}
TF1 *Model(const char *formula, double low, double high, std::vector<double> start) {
   auto *model = new TF1("model", formula, low, high, TF1::EAddToList::kNo);
   model->SetParameters(start.data());
   return model;
}
void Report(const char *name, const PoissonFit::Result &result, const TF1 *model) {
   printf("FIT\t%s\t%d\t%s\t%.17g\t%d\t%.17g\t%d", name, result.valid, result.problem.c_str(),
          result.chi2, result.ndf, result.probability, result.binsLeftOut);
   for (int index = 0; model && index < model->GetNpar(); ++index)
      printf("\t%.17g\t%.17g", model->GetParameter(index), model->GetParError(index));
   printf("\n");
}
"""


@dataclass(frozen=True)
class Case:
    """A fit on unit bins; `setup` is C++ that may change the pointers `a`, `b` and `model`."""

    counts: tuple
    reference: tuple | None = None
    options: tuple = ()
    formula: str = "[0]"
    start: tuple = (1,)
    fit_range: tuple = (0, 100)
    setup: str = ""

    def as_cpp(self, name):
        arguments = ["a", *(["b"] if self.reference else []), "model", *map(json.dumps, self.options)]
        low, high = self.fit_range
        return f"""{{
            TH1 *a = Counts("a", {braced(self.counts)}), *b = Counts("b", {braced(self.reference or (0,))});
            TF1 *model = Model("{self.formula}", {low}, {high}, {braced(self.start)});
            {self.setup};
            Report("{name}", poisson_fit({", ".join(arguments)}), model);
        }}"""


@dataclass(frozen=True)
class MacroFit:
    """The returned struct, with the values and errors that were written into the TF1."""

    valid: bool
    problem: str
    chi2: float
    ndf: int
    probability: float
    bins_left_out: int
    values: list
    errors: list


def braced(numbers):
    return "{" + ", ".join(map(str, numbers)) + "}"


def run_root(folder, *arguments, status=0):
    root = shutil.which("root", path=Path(sys.executable).parent) or shutil.which("root")
    assert root, "no `root` command beside Python or on the PATH"
    command = [root, "-b", "-q", "-l", "-n", *arguments]
    run = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=300)
    assert run.returncode == status, run.stdout + run.stderr
    return run


def run_driver(folder, body, load):
    (folder / "driver.C").write_text(f"{DRIVER_HELPERS}\nvoid driver() {{\n{body}\n}}\n")
    return run_root(folder, *(part for macro in load for part in ("-e", f".L {macro}")), "driver.C")


def parse_fits(log):
    fits = {}
    for line in re.findall(r"^FIT\t(.*)$", log, re.MULTILINE):
        name, valid, problem, *fields = line.split("\t")
        chi2, ndf, probability, left_out, *pairs = map(float, fields)
        fits[name] = MacroFit(
            valid == "1", problem, chi2, int(ndf), probability, int(left_out), pairs[::2], pairs[1::2]
        )
    return fits


def parse_rows(log):
    """Map each estimator to its printed value, error, χ² and probability in percent."""
    row = r"^TABLE:\t\| (\S+) \| \d+M \| (?:\S+ \| )?(\S+)±(\S+) \| (\S+) \| \S+ \| (\S+)% \|$"
    return {name: numbers for name, *numbers in re.findall(row, log, re.MULTILINE)}


COUNTS = Case((12, 15, 10, 17, 0))
PAIR = Case((3, 0, 7, 2, 8), (5, 4, 0, 6, 10))
TWOS = Case((2, 2, 2), start=(1.5,))
# Holds a bin with A = 0, one with B = 0 and one with both.
SPARSE_PAIR = Case((3, 0, 7, 2, 8, 0, 11, 6), (5, 4, 0, 6, 10, 0, 9, 12))

# name: (case, value, error, χ², NDF, bins left out)
KNOWN_ANSWERS = {
    "default": (COUNTS, 10.8, 1.4697, 26.269, 4, 0),
    "far start": (replace(COUNTS, start=(1000,)), 10.8, 1.4697, 26.269, 4, 0),
    "neyman": (replace(COUNTS, options=("neyman",)), 12.9524, 1.7995, 2.1905, 3, 1),
    "neyman paper": (replace(COUNTS, options=("neyman", "paper")), 12.9524, 1.7995, 2.1905, 4, 1),
    "pearson": (replace(COUNTS, options=("pearson",)), 12.3126, 1.569, 15.126, 4, 0),
    "pearson far start": (replace(COUNTS, options=("pearson",), start=(1000,)), 12.3126, 1.569, 15.126, 4, 0),
    "ratio default": (PAIR, 0.8, 0.24, 17.5136, 4, 0),
    "range": (Case((-1, 3, 4, 3, 50), fit_range=(1.4, 4.4)), 3.3333, 1.0541, 0.1942, 2, 0),
    "large counts": (Case((99882, 100118), start=(1e5,)), 1e5, 223.607, 0.2785, 1, 0),
    "sumw2": (Case((3, 4, 3), setup="a->SetEntries(10); a->Sumw2()"), 3.3333, 1.0541, 0.1942, 2, 0),
    "start on a limit": (replace(TWOS, setup="model->SetParLimits(0, 1.5, 1000)"), 2, None, 0, 2, 0),
    "binding limit": (replace(TWOS, setup="model->SetParLimits(0, 0, 1.6)"), 1.6, None, 0.2777, 2, 0),
    "one-sided limit": (replace(TWOS, setup="model->SetParLimits(0, 0, INFINITY)"), 2, 0.8165, 0, 2, 0),
    "huge limit": (replace(TWOS, setup="model->SetParLimits(0, 0, 1e15)"), 2, 0.8165, 0, 2, 0),
    "all fixed": (replace(TWOS, setup="model->FixParameter(0, 1.6)"), 1.6, 0, 0.2777, 3, 0),
    "rejected points": (
        Case(
            (3, 4, 90, -1, 3),
            setup="""model = new TF1("sidebands", [](double *x, double *p) {
                         if (*x > 2 && *x < 4) TF1::RejectPoint();
                         return *p; }, 0, 5, 1);
                     model->SetParameter(0, 1)""",
        ),
        *(3.3333, 1.0541, 0.1942, 2, 0),
    ),
    "normalised sum": (
        Case((3, 4, 3), formula="NSUM(x^0)", fit_range=(0, 3), setup='model->SetTitle("Total")'),
        *(10, 3.1623, 0.1942, 2, 0),
    ),
    # The model is 1 + a·x over its integral, 0.1 + a / 200; the bins' centres are 0.025 and 0.075.
    "normalised": (
        Case(
            (6, 14),
            formula="1+[0]*x",
            start=(30,),
            fit_range=(0, 0.1),
            setup="a->GetXaxis()->Set(2, 0, 0.1); model->SetNormalized(true)",
        ),
        *(80, None, 0, 1, 0),
    ),
    "slope fixed at zero": (
        replace(COUNTS, formula="pol1", start=(1, 1), setup="model->FixParameter(1, 0)"),
        *(10.8, 1.4697, 26.269, 4, 0),
    ),
}

# name: (case, part of the message)
REFUSALS = {
    "unknown estimator": (replace(COUNTS, options=("chi2",)), "choose from neyman, pearson"),
    "ratio estimator": (replace(COUNTS, options=("cf-likelihood",)), "for a single histogram"),
    "unknown rule": (replace(COUNTS, options=("neyman", "drop")), "choose from keep, paper"),
    "null histogram": (replace(COUNTS, setup="a = nullptr"), "histogram is a null pointer"),
    "null reference": (replace(PAIR, setup="b = nullptr"), "reference is a null pointer"),
    "null model": (replace(COUNTS, setup="model = nullptr"), "model is a null pointer"),
    "empty": (Case((0, 0, 0)), '"a" is empty'),
    "empty reference": (Case((1, 2), (0, 0)), '"b" is empty'),
    "negative": (Case((5, -1, 8)), 'bin 2 of "a" holds -1'),
    "nan": (Case((3, "NAN", 3)), 'bin 2 of "a" holds nan'),
    "fraction": (Case((3, 4), (1, 0.5)), 'bin 2 of "b" holds 0.5'),
    "weighted": (replace(COUNTS, setup="a->SetEntries(54); a->Sumw2(); a->Fill(2.5, 2)"), "weighted"),
    "other bin count": (Case((1, 2, 3), (1, 2)), "has 3 bins, the reference 2"),
    "other edges": (replace(PAIR, setup="b->GetXaxis()->Set(5, 0, 10)"), "[0, 2) in the reference"),
    "own reference": (replace(PAIR, setup="b = a"), "the histogram itself"),
    "TH2": (replace(COUNTS, setup='a = new TH2D("map", "", 2, 0, 2, 2, 0, 2)'), "pass a TF2"),
    "TProfile": (replace(COUNTS, setup='a = new TProfile("means", "", 2, 0, 2)'), "is a TProfile"),
    "TF2": (replace(COUNTS, setup='model = new TF2("plane", "[0]*x*y")'), "function of one variable"),
    "range outside": (replace(COUNTS, fit_range=(10, 20)), "no bin centre"),
    "too few bins": (Case((3, 4), formula="pol2", start=(1, 1, 1)), "2 usable for 3 free"),
    "zero start": (replace(COUNTS, start=(0,)), "at the start values the model is 0"),
    "start outside limits": (replace(TWOS, setup="model->SetParLimits(0, 2, 3)"), "outside its limits"),
}

UNTRUSTWORTHY = {
    "degenerate": (replace(COUNTS, formula="[a]+[b]", start=(1, 2)), "does not determine a, b"),
    "product": (
        replace(COUNTS, formula="[a]*[b]+[c]*x", start=(3, 4, 0)),
        "does not determine a, b;",
    ),
    "unused": (replace(COUNTS, formula="[a]+0*[b]", start=(1, 2)), "does not determine b"),
    "binding one-sided limit": (
        replace(TWOS, start=(5,), setup="model->SetParLimits(0, 3, INFINITY)"),
        "left its limits",
    ),
}

FALLING_LINES = {
    f"falling line {estimator}": Case((9, 4, 1, 0, 0, 0), None, (estimator,), "pol1", (5, -0.1))
    for estimator in HISTOGRAM_ESTIMATORS
}

SHARED_WITH_PACKAGE = {
    f"{kind} {estimator} {rule}": Case(
        # Empty bins among full ones would give `shifted` two minima, so they lie in the tail.
        counts=(40, 31, 17, 14, 7, 6, 4, 0, 3, 0, 1, 500),
        reference=(52, 47, 36, 41, 28, 25, 0, 14, 16, 0, 9, 1) if kind == "ratio" else None,
        options=(estimator, rule),
        formula="exp([0]+[1]*x)",
        start=(0, -0.1) if kind == "ratio" else (3, -0.1),
        fit_range=(0, 11),
    )
    for kind, estimators in ESTIMATORS.items()
    for estimator in estimators
    for rule in ("keep", "paper")
}

# estimator: bins of SPARSE_PAIR left out under (keep, paper)
RATIO_BINS_LEFT_OUT = {
    "neyman": (3, 3),
    "pearson": (2, 2),
    "yates": (3, 3),
    "yates-pearson": (2, 2),
    "shifted": (2, 2),
    "likelihood": (2, 3),
    "cf-likelihood": (1, 3),
}

MANY_COUNTS = tuple(range(20, 80))
CASES = {
    **{name: case for name, (case, *_) in (KNOWN_ANSWERS | REFUSALS | UNTRUSTWORTHY).items()},
    **FALLING_LINES,
    **SHARED_WITH_PACKAGE,
    **{
        f"sparse {estimator} {rule}": replace(SPARSE_PAIR, options=(estimator, rule))
        for estimator in ESTIMATORS["ratio"]
        for rule in ("keep", "paper")
    },
    "a parameter per bin": Case(
        MANY_COUNTS,
        setup="""model = new TF1("steps", [](double *x, double *p) { return p[int(*x)]; }, 0, 60, 60);
                 for (int index = 0; index < 60; ++index) model->SetParameter(index, 40)""",
    ),
}

WALL_PREDICTIONS = (1e-9, 0, -1e-9, -1, -100, "NAN")
WALL_PROBE = f"""
TF1 *level = Model("[0]", 0, 2, {{1}});
for (bool isRatio : {{false, true}}) for (auto named : PoissonFit::Estimators(isRatio)) {{
   PoissonFit::Objective objective(*Counts("a", {{5, 0}}), isRatio ? Counts("b", {{4, 3}}) : nullptr,
                                   *level, named.estimator, PoissonFit::EmptyBins::kKeep);
   printf("WALL");
   for (double prediction : std::vector<double>{braced(WALL_PREDICTIONS)})
      printf(" %.17g", objective(&prediction));
   printf("\\n");
}}
"""

USER_STATE = """
TVirtualFitter::SetDefaultFitter("Minuit2");
Counts("earlier", {1, 2, 3})->Fit("pol0", "QN");
new TMinuit(3);
new TH1D("A", "the user's own", 1, 0, 1);
auto printState = [] {
   printf("STATE %p %p %p %p %u %d %s\\n", (void *)TVirtualFitter::GetFitter(), (void *)gMinuit,
          (void *)gDirectory->Get("A"), (void *)gRandom, gRandom->GetSeed(), TH1::AddDirectoryStatus(),
          TVirtualFitter::GetDefaultFitter());
};
"""

BAD_STUDIES = {
    "0": "occupancy 0",
    "-1": "occupancy -1",
    "NAN": "occupancy nan",
    "1e9": "occupancy 1e+09",
    "7, 0": "bins must be",
    "7, 1": "bins must be",
    "7, 100, 0": "seed must be",
    "7, 100, 4294967296": "seed must be",
}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """One ROOT process for all small cases, since starting one costs more than they do."""
    body = [
        USER_STATE,
        "printState();",
        *(case.as_cpp(name) for name, case in CASES.items()),
        WALL_PROBE,
        "histogram_study(2.5, 2000); ratio_study(2.5, 2000);",
        *(f'printf("STATUS {bad}: %d\\n", ratio_study({bad}));' for bad in BAD_STUDIES),
        "printState();",
    ]
    load = [MACROS / name for name in ("poisson_fit.C", "histogram_study.C", "ratio_study.C")]
    return run_driver(tmp_path_factory.mktemp("session"), "\n".join(body), load)


@pytest.fixture(scope="module")
def fits(session):
    return parse_fits(session.stdout)


@pytest.fixture(scope="module")
def slow_runs(tmp_path_factory):
    """The full-size studies and the ACLiC build, side by side; each as a future."""
    folder = tmp_path_factory.mktemp("slow")
    # ACLiC writes beside the source, so it gets a copy.
    copy = shutil.copytree(MACROS, folder / "macros")
    compiled_cases = PAIR.as_cpp("ratio") + Case((0, 0)).as_cpp("empty")
    with ThreadPoolExecutor() as pool:
        runs = {kind: pool.submit(run_root, folder, f"{MACROS}/{kind}_study.C(7)") for kind in ESTIMATORS}
        runs["aclic"] = pool.submit(run_driver, folder, compiled_cases, [f"{copy}/poisson_fit.C+"])
    return runs


@pytest.mark.parametrize("name", KNOWN_ANSWERS)
def test_known_answer(fits, name):
    _, value, error, chi2, ndf, bins_left_out = KNOWN_ANSWERS[name]
    fit = fits[name]
    assert fit.valid, fit.problem
    assert fit.values[0] == approx(value, rel=2e-3)
    assert fit.chi2 == approx(chi2, abs=1e-3)
    assert (fit.ndf, fit.bins_left_out) == (ndf, bins_left_out)
    if error is not None:
        assert fit.errors[0] == approx(error, rel=5e-3)


def test_probability_is_the_chi2_tail(fits):
    fit = fits["range"]
    assert fit.ndf == 2
    assert fit.probability == approx(math.exp(-fit.chi2 / 2))


@pytest.mark.parametrize("estimator", RATIO_BINS_LEFT_OUT)
def test_empty_bin_rules_of_a_ratio(fits, estimator):
    keep, paper = fits[f"sparse {estimator} keep"], fits[f"sparse {estimator} paper"]
    bins = len(SPARSE_PAIR.counts)
    assert (keep.bins_left_out, paper.bins_left_out) == RATIO_BINS_LEFT_OUT[estimator]
    assert (keep.ndf, paper.ndf) == (bins - keep.bins_left_out - 1, bins - 1)


@pytest.mark.parametrize("name", REFUSALS | UNTRUSTWORTHY)
def test_invalid_result_says_why(session, fits, name):
    _, reason = (REFUSALS | UNTRUSTWORTHY)[name]
    fit = fits[name]
    assert not fit.valid
    assert reason in fit.problem
    assert f"Error in <poisson_fit>: {fit.problem}" in session.stderr
    assert math.isnan(fit.chi2) == (name in REFUSALS)


def test_objective_never_improves_as_a_prediction_crosses_zero(session):
    scans = re.findall(r"^WALL (.*)$", session.stdout, re.MULTILINE)
    assert len(scans) == sum(map(len, ESTIMATORS.values()))
    for scan in scans:
        values = [float(value) for value in scan.split()]
        assert all(map(math.isfinite, values))
        assert values == sorted(values)


@pytest.mark.parametrize("name", FALLING_LINES)
def test_falling_line_stays_non_negative_or_is_flagged(fits, name):
    intercept, slope = fits[name].values
    assert intercept + slope * 5.5 >= 0 or not fits[name].valid


def test_fitter_is_sized_to_the_model(fits):
    fit = fits["a parameter per bin"]
    assert fit.valid, fit.problem
    assert fit.values == approx(MANY_COUNTS, abs=0.05)


def test_user_state_is_left_alone(session):
    before, after = re.findall(r"^STATE .*$", session.stdout, re.MULTILINE)
    assert before == after


def test_minuit_is_silent(session):
    ours = ("FIT\t", "WALL ", "STATE ", "STATUS ", "STUDY: ", "TABLE:\t", "Processing ")
    assert [line for line in session.stdout.splitlines() if line and not line.startswith(ours)] == []


def test_fit_compiles_with_aclic(slow_runs):
    fits = parse_fits(slow_runs["aclic"].result().stdout)
    assert fits["ratio"].values == approx([0.8], rel=2e-3)
    assert "is empty" in fits["empty"].problem


@pytest.mark.parametrize("arguments", BAD_STUDIES)
def test_study_refuses_nonsense(session, arguments):
    assert f"STATUS {arguments}: 2\n" in session.stdout
    assert f"Error in <ratio_study>: {BAD_STUDIES[arguments]}" in session.stderr


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_study_prints_the_published_rows(slow_runs, kind):
    with (REPOSITORY / "pyroot_fits/paper/published_results.csv").open() as table:
        published = [row for row in csv.DictReader(table) if (row["kind"], row["occupancy"]) == (kind, "7")]
    log = slow_runs[kind].result().stdout
    rows = parse_rows(log)
    assert f"STUDY: kind={kind} occupancy=7 bins=400000 seed=4357\nTABLE:" in log
    assert list(rows) == [row["estimator"] for row in published] == ESTIMATORS[kind]
    for row in published:
        value, error, chi2, probability = rows[row["estimator"]]
        assert (value, error, probability) == (row["value"], row["error"], row["prob_percent"])
        assert float(chi2) == approx(float(row["chi2"]), abs=0.011)


@pytest.mark.parametrize("name", SHARED_WITH_PACKAGE)
def test_fit_agrees_with_the_package(fits, name):
    ROOT = load_root()

    def histogram(counts):
        filled = ROOT.TH1D("macro_comparison", "", len(counts), 0, len(counts))
        filled.SetDirectory(ROOT.nullptr)
        for number, count in enumerate(counts, start=1):
            filled.SetBinContent(number, count)
        return filled

    case, macro = CASES[name], fits[name]
    model = ROOT.TF1("macro_comparison_model", case.formula, *case.fit_range)
    model.SetParameters(*case.start)
    estimator, rule = case.options
    reference = histogram(case.reference) if case.reference else None
    package = pf.fit(
        histogram(case.counts),
        model,
        reference=reference,
        estimator=estimator,
        empty_bins=rule,
        range=case.fit_range,
    )

    assert macro.valid, macro.problem
    assert macro.ndf == package.ndf
    assert macro.chi2 == approx(package.chi2, abs=1e-3)
    assert macro.errors == approx(list(package.errors.values()), rel=0.02)
    for value, error, expected in zip(macro.values, macro.errors, package.values.values(), strict=True):
        assert value == approx(expected, abs=0.02 * error)


def test_study_agrees_with_the_package(session):
    logs = re.findall(
        r"^STUDY: kind=(\w+) occupancy=2.5 bins=2000 seed=4357\n((?:TABLE:.*\n)+)",
        session.stdout,
        re.MULTILINE,
    )
    rows = {(kind, name): row for kind, log in logs for name, row in parse_rows(log).items()}
    study = pf.Study(occupancies=[2.5], bins=2000, seed=4357).run()
    assert {(fit.kind, fit.estimator) for fit in study.fits} == set(rows)
    for fit in study.fits:
        value, error, chi2, _ = map(float, rows[fit.kind, fit.estimator])
        last_digit = 1e-4 if fit.kind == "ratio" else 1e-3
        assert (value, error) == approx((fit.value, fit.error), abs=last_digit)
        assert chi2 == approx(fit.chi2, abs=0.01)
