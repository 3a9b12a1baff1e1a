"""Cases that note the public names, the signatures and the commands' flags. Additions are allowed."""

import argparse
import contextlib
import functools
import inspect
from unittest import mock

import inputs as data
import numpy as np
from cases_files import settings, truth_of
from inputs import RESULTS
from outcomes import Cases, at_least, attempt, command

import pyroot_fits as pf

CASES = Cases()


def signature(function):
    described = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        kind = each.kind.description + ("" if each.kind >= each.KEYWORD_ONLY else f" {place}")
        default = "a function" if callable(each.default) else repr(each.default)
        described[each.name] = {"@same": f"{kind}, {'required' if each.default is each.empty else default}"}
    return at_least(described)


def names_of(thing):
    """Give the public attributes, with the signature of each method that the package defines."""
    found = {}
    for name in dir(thing):
        if not name.startswith("_"):
            member, found[name] = inspect.getattr_static(thing, name, None), True
            if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                found[name] = signature(getattr(thing, name))
    return at_least(found)


def public(name):
    thing, described = getattr(pf, name), {}
    if inspect.ismodule(thing):
        functions = inspect.getmembers(thing, inspect.isfunction)
        return at_least({key: signature(each) for key, each in functions if not key.startswith("_")})
    if inspect.isclass(thing):
        described["names"] = names_of(thing)
        described["bases"] = at_least(
            each.__name__ for each in thing.__mro__ if each.__module__ == "builtins"
        )
    # Users receive these, and never construct them.
    if name not in ("Analysis", "Comparison", "Ensemble", "FitResult", "Truth"):
        with contextlib.suppress(ValueError, TypeError):
            described["signature"] = signature(thing)
    return described


CASES.add("interface/names", lambda: at_least({name: attempt(public, name) for name in pf.__all__}))


@functools.cache
def analysis():
    return pf.analyse(settings(trends={"radius": "pol1"}), jobs=1)


def study():
    return pf.Study([20], bins=100).run()


def ensemble():
    return pf.run_toys(truth_of("flat"), toys=2, jobs=1)


OBJECTS = {
    "result": lambda: {
        "result": (result := RESULTS["peak"]()),
        "channel": RESULTS["together"]().channels["c0"],
        "profile": result.profile("p1"),
        "contour": result.contour("p0", "p1", points=4),
        "comparison": pf.compare([3, 4, 5], "constant"),
    },
    "data": lambda: {"histogram": data.peak(), "points": data.points(), "channel": data.channels()["c0"]},
    "models": lambda: {
        **{
            name: pf.make_model(name)
            for name in ("constant", "gaus+pol1", "levy", "levy-3d", "proton-proton")
        },
        "function": pf.make_model(lambda x, a: a * x),
        "tf1": pf.make_model(data.tf1("gaus")),
    },
    "toys": lambda: {
        "truth": truth_of("flat"),
        "ensemble": ensemble(),
        "fits": ensemble().fits("neyman"),
        "bias": pf.expected_bias(truth_of("flat"), estimators=["neyman"]),
        "p_value": pf.toy_p_value(RESULTS["points"](), toys=30, jobs=1),
    },
    "study": lambda: {"study": (done := study()), "row": done.fits[0], "data set": done.data_sets[0]},
    "analysis": lambda: {
        "analysis": analysis(),
        "slice": (first := analysis().slices[0]),
        "parameter": first.parameters["radius"],
        "fit": first.fits[0],
        "trend": analysis().trends[0],
    },
}
for name, make in OBJECTS.items():
    CASES.add(f"interface/{name}", lambda make=make: {key: names_of(each) for key, each in make().items()})


def flags_of(parser):
    described = {}
    for place, action in enumerate(parser._actions):
        if isinstance(action.choices, dict):
            described |= {name: flags_of(each) for name, each in action.choices.items()}
            continue
        about = {
            "default": {"@same": repr(action.default)},
            "nargs": action.nargs,
            "required": action.required,
        }
        about["choices"] = at_least(map(str, action.choices or ()))
        place = sum(not each.option_strings for each in parser._actions[:place])
        described |= dict.fromkeys(action.option_strings or [f"argument {place}"], about)
    return at_least(described)


@CASES("interface/flags")
def _():
    """The parser is caught as it is about to print its help."""
    with mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        command("--help")
    return flags_of(print_help.call_args.args[0])


@CASES("interface/own-estimator")
def _():
    def anscombe(observed, expected):
        return 4 * (np.sqrt(observed + 3 / 8) - np.sqrt(expected + 3 / 8)) ** 2

    estimator = pf.Estimator("anscombe", anscombe)
    unregistered = pf.fit(data.peak(), "gaus+pol1", estimator=estimator)
    pf.register_estimator(estimator)
    return [names_of(estimator), unregistered, pf.compare([12, 15, 10, 17, 0], "constant").fits]
