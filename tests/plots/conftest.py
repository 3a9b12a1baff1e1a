import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.plots import elements


class Drawn:
    """What a canvas holds, as ROOT sees it."""

    def __init__(self, canvas):
        self.canvas = canvas
        self.pads = [each for each in canvas.GetListOfPrimitives() if each.InheritsFrom("TPad")]
        self.words = [each for each in canvas.GetListOfPrimitives() if each.InheritsFrom("TText")]
        self.text = " ".join(" ".join(each.GetTitle() for each in self.words).split())

    def frame(self, pad=0):
        return self.pads[pad].GetListOfPrimitives().FindObject("frame")

    def graphs(self, option, colour, pad=0, marker=None):
        links, found = self.pads[pad].GetListOfPrimitives().FirstLink(), []
        while links:
            each = links.GetObject()
            if links.GetOption() == option and each.GetLineColor() == elements.colour(colour):
                found += [each] * (marker in (None, each.GetMarkerStyle()))
            links = links.Next()
        return found

    def xy(self, *choice, **more):
        (graph,) = self.graphs(*choice, **more)
        return np.array([[graph.GetPointX(i), graph.GetPointY(i)] for i in range(graph.GetN())]).T


@pytest.fixture
def drawn(root):
    return lambda subject, **keywords: Drawn(pf.plot(subject, **keywords))


@pytest.fixture(scope="session")
def correlation(samples):
    same, mixed = (f"{samples}/pairs.root:{name}" for name in ("same", "mixed"))
    return pf.fit(same, "levy-coulomb", reference=mixed, range=(0.005, 0.3), minos=True)
