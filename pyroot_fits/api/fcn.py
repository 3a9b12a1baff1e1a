"""The χ² of a fit, for the user's own TVirtualFitter or TMinuit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import real_array
from .._support.root import load_header, one_thread_at_a_time
from .._support.tables import count_of
from .._support.types import Array, RootObject
from ..data.bins import FitBins
from ..errors import InputError
from ..estimators.catalogue import Estimator
from ..fitting.estimate import Solution
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import Problem, with_centring
from ..fitting.start_values import start_points
from ..fitting.strategy import more_nodes
from ..minimiser.descent import Basis, gauss_newton_at
from ..minimiser.minimum import Failure, Minimum
from ..minimiser.minuit import GRADIENT_WANTED, read_state
from ..minimiser.objective import Order
from ..review.findings import for_own_minuit
from .channel import channel_from, with_fit_options, with_options_described
from .prepare import check_shift, problem_of
from .result import FitResult, reviewed


class FCN(ProblemFCN):
    """The χ² of some data, a model and an estimator, for your own TVirtualFitter or TMinuit.

    {options}
    plain: take no short cut, so that each call sums the estimator's own term over every bin.

    Pass it to `SetFCN`, and define MINUIT's parameters in the order of `parameters`. Those are the free ones.
    Or define all of the model's, in its order: MINUIT's values then count for the fixed ones too, so fix
    those there. Any other number of them is an error. `start` has a value for each of `parameters`, and
    `limits` only guides the search for those. One σ raises χ² by 1, which is MINUIT's default.

    >>> fcn = FCN([12, 15, 10, 17, 6], "constant", estimator="pearson")
    >>> fcn.parameters, fcn.start, fcn.ndf, round(fcn.chi2([12.0]), 3)
    (('constant',), (12.0,), 4, 6.167)
    """

    @with_fit_options()
    @one_thread_at_a_time()
    def __init__(self, data: Any, model: Any, *, plain: bool = False, **options: Any) -> None:
        channel = channel_from(data, model, options)
        problem = problem_of(channel)
        check_shift(channel, problem.estimator_name)
        problem = problem.uncentred()  # MINUIT is to see the user's own parameters
        if problem.channels[0].integration.nodes > 1:
            problem = more_nodes(problem, problem.parameters.with_fixed(_start_values(problem)))
        super().__init__(problem, plain=plain)

    @classmethod
    def of(
        cls,
        problem: Problem,
        bins: Sequence[FitBins] | None = None,
        like: FCN | None = None,
        plain: bool = False,
    ) -> FCN:
        """Return the FCN of a problem that was read already."""
        fcn = cls.__new__(cls)
        ProblemFCN.__init__(fcn, problem, bins, like, plain)
        return fcn

    def __call__(self, npar: Any, gradient: Any, result: Any, parameters: Any, flag: int) -> None:
        """MINUIT calls this. After its command SET GRADIENT, it also gets the derivatives."""
        fcn = self._for_minuit(self._defined_by_caller(npar, parameters))
        values = [parameters[index] for index in range(len(fcn.parameters))]
        with np.errstate(all="ignore"):
            result.value = fcn.value(np.array(values, float))
        if flag == GRADIENT_WANTED:
            for index, slope in enumerate(_gradient(fcn, np.array(values))):
                gradient[index] = slope

    def _defined_by_caller(self, npar: Any, values: Any) -> int:
        """Return the caller's number of parameters. TMinuit's `npar` leaves out those that it has fixed."""
        is_from_cpp = not isinstance(values, Sequence | np.ndarray)
        if is_from_cpp and (defined := load_header("minuit").defined_parameters(values)):
            return int(defined)
        stated = getattr(npar, "value", npar)
        return max(stated if isinstance(stated, int) else 0, len(self.parameters))

    def _for_minuit(self, defined: int) -> ProblemFCN:
        """Return the χ² whose parameters are those that MINUIT has."""
        if defined == len(self.parameters):
            return self
        names = self.problem.parameters.names
        if defined != len(names):
            raise InputError(
                f"MINUIT has {count_of(defined, 'parameter')}, but needs {', '.join(self.parameters)}"
                + f", or else all of {', '.join(names)}" * (names != self.parameters)
            )
        return self._with_none_fixed

    @functools.cached_property
    def _with_none_fixed(self) -> ProblemFCN:
        problem = self.problem
        parameters = dataclasses.replace(problem.parameters, fixed={})
        return self._on_the_same_bins(dataclasses.replace(problem, parameters=parameters))

    def _on_the_same_bins(self, problem: Problem) -> FCN:
        return FCN.of(problem, [cost.informative for cost in self.costs], plain=self.plain)

    @np.errstate(all="ignore")
    def chi2(self, values: ArrayLike) -> float:
        """Return χ² at these `values` of the `parameters`, or of all the model's.

        A prediction out of its range is penalised.
        """
        x = real_array(values, "the values of the parameters")
        every = self.problem.parameters
        if every.fixed and x.shape == (len(every.names),):
            return self._with_none_fixed.value(x)
        if x.shape != (len(self.parameters),):
            raise InputError(
                f"χ² needs a list of {count_of(len(self.parameters), 'value')}, "
                f"for {', '.join(self.parameters)}, "
                f"but got {values!r:.80}"
            )
        return self.value(x)

    @functools.cached_property
    def start(self) -> tuple[float, ...]:
        """The start values that were given, or else those that the data suggest."""
        return tuple(_start_values(self.problem).tolist())

    @property
    def warnings(self) -> list[str]:
        """The warnings about the data and the model, as far as they need no fit."""
        return [diagnostic.text for diagnostic in for_own_minuit(self)]

    def with_estimator(self, estimator: str | Estimator) -> FCN:
        """Return the FCN of another `estimator`, without reading the data again."""
        return self._on_the_same_bins(self.problem.with_estimators(estimator))

    def __repr__(self) -> str:
        problem, names = self.problem, ", ".join(self.parameters)
        return f"<FCN {problem.estimator_name} of {problem.model_name}({names}), NDF {self.ndf}>"


FCN.__doc__ = with_options_described(FCN.__doc__)


@np.errstate(all="ignore")
def result_of(fcn: FCN, fitter: RootObject, converged: bool) -> FitResult:
    """Return what a caller's own TFitter has found with MIGRAD and HESSE, with its p-values and warnings."""
    state = read_state(fitter, len(fcn.parameters))
    x = np.array(state.values)
    near = gauss_newton_at(fcn, x, Basis.around(x), fcn.limits)
    if converged and state.covariance_is_accurate:
        minimum = Minimum(x, state.fcn, np.linalg.cholesky(state.covariance), near)
    else:
        minimum = Minimum.without_errors(x, state.fcn, near, Failure.NOT_CONVERGED)
    return reviewed(Solution.at(fcn, minimum))


@np.errstate(all="ignore")
def _gradient(fcn: ProblemFCN, x: Array) -> Array:
    basis = Basis.around(x)
    return 2 * fcn.expand(x, basis.directions, Order.GRADIENT).gradient.dot(basis.inverse)


@one_thread_at_a_time()
@np.errstate(all="ignore")
def _start_values(problem: Problem) -> Array:
    """Return reported values. They are sought as `fit` seeks them, with polynomials centred."""
    problem = dataclasses.replace(problem, channels=with_centring(problem.channels, problem.parameters))
    values = problem.report(next(start_points(problem))) | problem.parameters.known
    return np.array([values[name] for name in problem.parameters.free_names])
