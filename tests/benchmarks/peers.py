"""The same work as workloads.py, as users of other tools would do it. Each returns the call to time."""

import numpy as np
import workloads as work
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL
from scipy.special import xlogy

import pyroot_fits as pf
from pyroot_fits._support.root import load_root
from pyroot_fits.femtoscopy.coulomb import HBAR_C, CoulombIntegral
from pyroot_fits.reading.root_histograms import to_root

ROOT = load_root()


def _cf_likelihood(same, mixed):
    """The squares of q in 1/fm, and the cost by the ratio, with its data-only terms summed once."""
    a, b = (pf.read_histogram(each) for each in (same, mixed))
    q = [(edges[1:] + edges[:-1]) / 2 / HBAR_C for edges in a.edges]
    a, b = a.counts.ravel(), b.counts.ravel()
    both = a + b
    data_only = np.sum(xlogy(a, a) + xlogy(b, b) - xlogy(both, both))
    squares = [axis.ravel() ** 2 for axis in np.meshgrid(*q, indexing="ij")]
    return squares, lambda f: 2 * (data_only - np.sum(a * np.log(f) - both * np.log1p(f)))


@np.errstate(invalid="ignore")
def _levy_3d_minimum():
    same, mixed, q_inv = work.coulomb_pair_3d()
    (out, side, long), likelihood = _cf_likelihood(same, mixed)
    # The peer gets our tabulated Coulomb integral.
    integral, log_q = CoulombIntegral(q_inv.counts.ravel()), np.log(q_inv.counts.ravel() / HBAR_C)

    def cost(norm, strength, r_out, r_side, r_long, alpha):
        radius = np.sqrt((r_out**2 + r_side**2 + r_long**2) / 3)
        coulomb = integral(radius, alpha) / (1 + np.exp(-np.exp(alpha * (log_q + np.log(radius)))))
        peak = np.exp(-((r_out**2 * out + r_side**2 * side + r_long**2 * long) ** (alpha / 2)))
        return likelihood(norm * (1 - strength + strength * coulomb * (1 + peak)))

    return Minuit(cost, **work.LEVY_START).migrad().hesse()


def iminuit_levy_3d():
    def run():
        minuit = _levy_3d_minimum().minos()
        intervals = [[each.lower, each.upper] for each in minuit.merrors.values()]
        return {"values": np.array(minuit.values), "intervals": np.transpose(intervals)}

    return run


def iminuit_contour():
    minuit = _levy_3d_minimum()

    def run():
        points = minuit.mncontour("r_out", "alpha", cl=0.6827, size=40)
        return {"values": np.array([points.min(axis=0), points.max(axis=0)])}

    return run


def iminuit_gauss_3d():
    @np.errstate(invalid="ignore")
    def run():
        (out, side, long), likelihood = _cf_likelihood(*work.pair_3d(80, 50))

        def cost(norm, strength, r_out, r_side, r_long):
            return likelihood(
                norm * (1 + strength * np.exp(-(r_out**2) * out - r_side**2 * side - r_long**2 * long))
            )

        return {"values": np.array(Minuit(cost, **work.SOURCE_START).migrad().hesse().values)}

    return run


def plain_gauss_3d():
    def run():
        values = np.array([*work.SOURCE_START.values()])
        ROOT.plain.fit_gauss_3d(*work.pair_3d(80, 50), values)
        return {"values": values}

    return run


def th1_fit(bins):
    histogram, function = work.peak_on_line(bins), ROOT.TF1("peak", work.FORMULA, 0, 10)

    def run():
        function.SetParameters(np.array([*work.PEAK_START.values()]))
        function.SetParErrors(np.zeros(5))
        assert int(histogram.Fit(function, "LQN")) == 0
        return {"values": np.array([function.GetParameter(index) for index in range(5)])}

    return run


def th1_fit_long(kind):
    formula, start, counts = work.long_formula_case(kind)
    histogram, function = to_root(counts), ROOT.TF1(kind, formula, 0, np.pi)

    def run():
        function.SetParameters(np.array([*start.values()], float))
        function.SetParErrors(np.zeros(len(start)))
        assert int(histogram.Fit(function, "LQN")) == 0
        return {"values": np.array([function.GetParameter(index) for index in range(len(start))])}

    return run


def iminuit_line(bins):
    data = pf.read_histogram(work.peak_on_line(bins))

    def density(x, p0, p1, p2, p3, p4):
        return work.peak(x, p0, p1, p2, p3, p4) * bins / 10

    def run():
        cost = ExtendedBinnedNLL(data.counts, data.edges[0], density, use_pdf="approximate")
        return {"values": np.array(Minuit(cost, **work.PEAK_START).migrad().hesse().values)}

    return run


def th1_fit_loop():
    function = ROOT.TF1("model", work.FORMULA, 0, 10)
    function.SetParameters(np.array([*work.PEAK.values()]))

    def run():
        assert ROOT.plain.fit_toys(function, 100, work.TOYS) > 0.99 * work.TOYS
        return {}

    return run


def roo_mc_study():
    """The same curve, as yields of a Gaussian and of a first-order Chebychev polynomial."""
    ROOT.RooMsgService.instance().setStreamStatus(0, False)  # its progress lines

    def run():
        space = ROOT.RooWorkspace()
        signal = work.PEAK["p0"] * np.sqrt(2 * np.pi) * work.PEAK["p2"] / 0.1
        space.factory(
            f"SUM::model(signal[{signal},0,1e4]*Gaussian(x[0,10],mean[5,0,10],width[0.5,0.05,5]),"
            "background[4000,0,1e5]*Chebychev(x,{slope[-0.25,-1,1]}))"
        )
        space["x"].setBins(100)
        options = (ROOT.RooFit.Binned(True), ROOT.RooFit.Silence(), ROOT.RooFit.Extended())
        study = ROOT.RooMCStudy(space["model"], {space["x"]}, *options)
        study.generateAndFit(work.TOYS)
        assert study.fitParDataSet().numEntries() > 0.99 * work.TOYS
        return {}

    return run
