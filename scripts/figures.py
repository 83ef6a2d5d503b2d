"""Redraw docs/figures: pictures of real pages, a prediction beside its measurement, and the labelled cross-sections."""

import os
import re
import runpy
import shutil
import tempfile
import types
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import yaml
from playwright.sync_api import sync_playwright

import spbridge
from spbridge.plugin import load_registry

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("SPBRIDGE_SHARED") or ROOT.parent / "shared") / "data"
SIGNAL, GROUND, LAMINATE = "#d98324", "#7d8794", "#dcebd3"


def save(figure, name):
    figure.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=90, bbox_inches="tight")


def _picture(browser, page, name, section=None):
    """A page's top, or one of its sections."""
    tab = browser.new_page(viewport={"width": 900, "height": 1040})
    tab.goto(page.as_uri())
    tab.add_style_tag(content=".modebar { display: none }")
    tab.wait_for_selector(".scatterlayer path")
    shown = tab.locator("section").filter(has_text=section).first if section else tab
    shown.screenshot(path=ROOT / "docs" / "figures" / f"{name}.png")


def pages():
    """Those of the README and the tutorials. The fit needs the real files."""
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for page in ("tutorial-board.md", "plugins.md"):
            for file, text in re.findall(
                r"```\w+\n# (?:[\w-]+/)?(\S+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL
            ):
                (folder / file).write_text(text)
        registry = load_registry([types.SimpleNamespace(**runpy.run_path(folder / "my_delay.py"))])
        spbridge.build(ROOT / "specs" / "board_channel.yaml", folder)
        spbridge.build(folder / "lane.yaml", folder)
        spbridge.build(folder / "flight.yaml", folder, registry=registry)
        spbridge.fit(DATA / "channels" / "backplane_te_whisper_42in_thru.s4p").write_html(folder / "fit.html")
        _picture(browser, folder / "board_channel.html", "page")
        _picture(browser, folder / "lane.html", "eye", re.compile("^Eye"))
        _picture(browser, folder / "flight.html", "plugin", re.compile("^Flight time"))
        _picture(browser, folder / "fit.html", "fit", "Insertion loss")


def prediction():
    """It needs the real files."""
    spec = yaml.safe_load((ROOT / "specs" / "match.yaml").read_text())
    goal = {"match": DATA / "channels" / "microstrip_measured_100mm.s2p", "to": "5 GHz"}
    with tempfile.TemporaryDirectory() as folder:
        spbridge.optimize(spec | {"goal": goal}, folder)
        longer = yaml.safe_load(Path(folder, "microstrip.yaml").read_text().replace("100 mm", "200 mm"))
    del longer["goal"]
    ours = spbridge.build(longer | {"tdr": False, "frequency": {"stop": "5 GHz", "step": "10 MHz"}}).network[1:]
    theirs = spbridge.as_network(DATA / "lines" / "microstrip_measured_200mm.s2p", None, 5e9)[9::10]
    figure, (loss, delay) = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
    for own, look in ((theirs, {"label": "measured", "lw": 4, "alpha": 0.35}), (ours, {"label": "predicted"})):
        loss.plot(own.f / 1e9, own.s_db[:, 1, 0], **look)
        delay.plot(own.f[9:] / 1e9, -(own.s_rad_unwrap[:, 1, 0] / (2 * np.pi * own.f))[9:] * 1e12, **look)
    for axes, label in ((loss, "S21 (dB)"), (delay, "phase delay (ps)")):
        axes.set(xlabel="frequency (GHz)", ylabel=label)
        axes.grid(alpha=0.3)
    loss.legend()
    save(figure, "prediction")


class Section:
    """A sketch that is mirrored about x = 0, with dimension arrows. It is not to scale."""

    def __init__(self, axes, half_width):
        self.axes, self.edge = axes, half_width
        axes.set_aspect("equal")
        axes.axis("off")

    def slab(self, left, right, bottom, top, colour):
        for side in (1, -1):
            self.axes.fill(side * np.array([left, right, right, left]), [bottom, bottom, top, top], color=colour, lw=0)

    def metal(self, centre, diameter, bottom, top, antipad=None):
        self.slab(centre - diameter / 2, centre + diameter / 2, bottom, top, SIGNAL)
        if antipad:
            self.slab(0, centre - antipad / 2, bottom, top, GROUND)
            self.slab(centre + antipad / 2, self.edge, bottom, top, GROUND)

    def across(self, name, centre, width, y, below=False):
        self._arrow((centre - width / 2, y), (centre + width / 2, y))
        box = {"facecolor": "white", "alpha": 0.75, "pad": 0.5, "lw": 0}
        self.axes.text(
            centre, y + (-0.1 if below else 0.1), name, ha="center", va="top" if below else "bottom", bbox=box
        )

    def up(self, name, bottom, top):
        self._arrow((self.edge + 0.2, bottom), (self.edge + 0.2, top))
        self.axes.text(self.edge + 0.4, (bottom + top) / 2, name, va="center")

    def _arrow(self, start, end):
        style = {"arrowstyle": "|-|", "mutation_scale": 2, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", start, end, arrowprops=style, annotation_clip=False)


def build_up(cut, centre, face, sign, antipad):
    """A microvia from the level `face`, its outer pad and plane, and the stitching that walls it in."""
    near, far = sorted((face, face + sign * 0.9)), sorted((face + sign * 0.9, face + sign * 1.3))
    cut.metal(centre, 0.6, *near, antipad=antipad + 0.5)
    cut.metal(centre, 1.1, *far, antipad=2.2)


def pth():
    figure, axes = plt.subplots(figsize=(9, 6))
    cut = Section(axes, 6)
    cut.slab(0, 6, -3.7, 3.7, LAMINATE)
    cut.metal(3, 1.4, -2, 2)
    for sign, side in ((1, "top"), (-1, "bottom")):
        cut.metal(3, 2.4, *sorted((2 * sign, 2.4 * sign)), antipad=4)
        build_up(cut, 3, 2.4 * sign, sign, 4)
        cut.across(f"microvia_antipad_{side}", -3, 2.2, 3.95 * sign, below=sign < 0)
        cut.across(f"antipad_{side}", -3, 4, 1.8 * sign, below=sign > 0)
    cut.across("microvia_pad", 3, 1.1, 3.95)
    cut.across("microvia", 3, 0.6, -3.95, below=True)
    cut.across("pad", 3, 2.4, 1.8, below=True)
    cut.across("drill", 3, 1.4, -1.3)
    cut.across("pitch", 0, 6, 0)
    for name, low, high in [("core_thickness", -2, 2), ("core_copper", 2, 2.4), ("buildup_thickness", 2.4, 3.3)]:
        cut.up(name, low, high)
    cut.up("buildup_copper (near port on top)", 3.3, 3.7)
    save(figure, "pth")


def bga():
    figure, axes = plt.subplots(figsize=(9, 4.5))
    cut = Section(axes, 6)
    cut.slab(0, 6, 1.3, 3.0, LAMINATE)
    cut.slab(0, 6, -1.7, -1.3, LAMINATE)
    z = np.linspace(-1.3, 1.3, 30)
    radius = 1.17 + 0.5 * (1 - (z / 1.3) ** 2)
    for centre in (3, -3):
        axes.fill_betweenx(z, centre - radius, centre + radius, color=SIGNAL, lw=0)
    for low in (1.3, -1.7):
        cut.metal(3, 2.6, low, low + 0.4, antipad=4.4)
    build_up(cut, 3, 1.7, 1, 4.4)
    cut.across("microvia_antipad", -3, 2.2, 3.25)
    cut.across("microvia_pad", 3, 1.1, 3.25)
    cut.across("microvia", 3, 0.6, 1.5, below=True)
    cut.across("ball_diameter", -3, 3.34, 0)
    cut.across("pitch", 0, 6, -0.8)
    cut.across("antipad", -3, 4.4, -1.95, below=True)
    cut.across("pad", 3, 2.6, -1.95, below=True)
    cut.up("ball_height (air)", -1.3, 1.3)
    cut.up("buildup_thickness", 1.7, 2.6)
    cut.up("15 um (near port on top)", 2.6, 3.0)
    save(figure, "bga")


def lines():
    figure, panels = plt.subplots(1, 3, figsize=(14, 3), gridspec_kw={"wspace": 0.55})
    for axes, title in zip(panels, ("microstrip", "stripline", "its microvia launch, at the far end"), strict=True):
        cut = Section(axes, 4)
        axes.set_title(title, y=1.0)
        cut.slab(0, 4, -0.4, 1.4 if title == "microstrip" else 3.2, LAMINATE)
        if title != "microstrip":
            cut.slab(0, 4, 3.2, 3.6, GROUND)
        if "launch" in title:
            cut.metal(2, 1.5, 1.4, 1.8)
            cut.metal(2, 0.8, 0, 1.4)
            cut.metal(2, 1.5, -0.4, 0, antipad=3.1)
            cut.across("microvia_pad", -2, 1.5, 2.05)
            cut.across("microvia", 2, 0.8, 2.05)
            cut.across("microvia_antipad", 2, 3.1, -0.65, below=True)
        else:
            cut.slab(0, 4, -0.4, 0, GROUND)
            cut.metal(1.6, 1.4, 1.4, 1.8)
            cut.across("width", 1.6, 1.4, 2.05)
            cut.across("spacing", 0, 1.8, 1.15, below=True)
            cut.up("height" if title == "microstrip" else "height_below", 0, 1.4)
            cut.up("thickness", 1.4, 1.8)
        if title == "stripline":
            cut.up("height_above", 1.8, 3.2)
        axes.set_ylim(-1.4, 3.8)
    save(figure, "lines")


if __name__ == "__main__":
    for draw in (pages, prediction, pth, bga, lines):
        draw()
