"""How long canvases live, and how they come to be seen."""

import gc
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import pyroot_fits as pf
from pyroot_fits.plots import elements
from pyroot_fits.plots.canvas import drawing, new_canvas, save_canvas


def test_dropped_canvases_are_freed_and_held_ones_live(root, tmp_path):
    result = pf.fit([3, 4, 5], "constant")
    held = pf.plot(result)
    pf.plot(result)
    gc.collect()
    before = root.gROOT.GetListOfCanvases().GetSize()
    for path in [None, tmp_path / "fit.svg"] * 10:
        pf.plot(result, path)
    assert root.gROOT.GetListOfCanvases().GetSize() == before
    assert root.gROOT.GetListOfCanvases().FindObject(held) and held.GetListOfPrimitives().GetSize() > 2
    assert pf.plot(result).GetListOfPrimitives().GetSize() > 2


def test_a_notebook_shows_each_picture_at_once(root, monkeypatch, tmp_path):
    shown, result = [], pf.fit([3, 4, 5], "constant")
    display = SimpleNamespace(display=shown.append, Image=bytes)
    ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None), display=display)
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    canvas = pf.plot(result)
    pf.plot(result, tmp_path / "fit.png")
    assert shown == [(tmp_path / "fit.png").read_bytes()]
    assert not (canvas.IsUpdated() or canvas.IsDrawn())  # or ROOT would show it a second time


def test_a_png_of_more_colours_than_a_palette_takes(root, tmp_path):
    with drawing(batch=True):
        canvas = new_canvas("colours", 600, 40)
        for index, x in enumerate(np.linspace(0, 1, 300)):
            elements.line(x, [0, 1], f"#{index // 20 * 16:02x}{index % 20 * 12:02x}80")
        save_canvas(canvas, tmp_path / "ours.png")
        canvas.Print(str(tmp_path / "roots.png"))
    assert b"PLTE" not in (tmp_path / "ours.png").read_bytes()[:50]
    assert_array_equal(*(Image.open(tmp_path / name).convert("RGB") for name in ("ours.png", "roots.png")))


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="it needs Xvfb")
def test_a_window_fits_its_screen_and_saving_works_beside_it(tmp_path):
    script = """
import pyroot_fits as pf
result = pf.fit([3, 4, 5], "constant")
window, saved = pf.plot(result), pf.plot(result, "fit.png")
saved.Draw(), saved.Print("fit.pdf")
print(int(window.IsBatch()), window.GetWw(), window.GetWh(), window.GetWindowHeight())
print(saved.GetWw() / saved.GetWh())
"""
    command = ["xvfb-run", "-a", "-s", "-screen 0 1024x768x24", sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    is_batch, width, height, outer_height, shape = map(float, done.stdout.split())
    assert done.returncode == is_batch == 0 and 900 < width < 1024 and height < outer_height < 768
    assert width / height == pytest.approx(shape, rel=0.02)
