"""Every kind of page in Chromium: all its plots drawn, no error, and no overflow in a narrow window."""

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line
from conftest import ROOT

F = np.linspace(0, 20e9, 201)
QUICK = {"frequency": {"stop": "27 GHz", "step": "50 MHz"}, "tdr": {"simulator": "convolution", "distance_dk": 3.4}}
TRACE = {"type": "stripline", "length": "20 mm"}


def built(folder, **more):
    spbridge.build(QUICK | {"blocks": {"a": TRACE}} | more, folder)


def coupon(delay, ohms=52):
    return line(F, delay, ohms, delay * 1e9)


MAKERS = {
    "link": lambda folder: built(
        folder,
        blocks={"a": TRACE, "b": {"type": "capacitor", "value": "100 nF"}},
        com={"standard": "100GBASE-KR4"},
        eye={"rate": "25 GBd", "ctle": "auto", "noise": "1 mV"},
    ),
    "branches": lambda folder: spbridge.build(ROOT / "specs" / "fly_by.yaml", folder),
    "study": lambda folder: built(folder, blocks={"a": TRACE | {"width": {"values": ["20 um", "30 um"]}}}),
    "yield": lambda folder: built(
        folder,
        blocks={"a": TRACE | {"width": {"nominal": "22 um", "sigma": "1 um"}}},
        limits={"loss": "3 dB"},
        monte_carlo={"samples": 20, "worst": 0},
    ),
    "optimize": lambda folder: spbridge.optimize(
        QUICK | {"blocks": {"a": TRACE | {"width": {"min": "15 um", "max": "30 um"}}}, "goal": {"loss": "3 dB"}}, folder
    ),
    "match": lambda folder: spbridge.optimize(
        {
            "blocks": {"a": {"type": "line", "impedance": {"min": 40, "max": 60}, "delay": 1e-10}},
            "goal": {"match": coupon(1e-10)},
        },
        folder,
    ),
    "fit": lambda folder: spbridge.fit(bus([coupon(2e-10)] * 2, [(1, 2), (3, 4)])).write_html(folder / "a.html"),
    "extract": lambda folder: spbridge.extract([coupon(1e-10), coupon(4e-10)], folder, length_difference=0.05),
    "compare": lambda folder: spbridge.compare([coupon(1e-10), coupon(2e-10)], folder / "a.html"),
    "interpolate": lambda folder: spbridge.interpolate(coupon(1e-10)[::5], step=1e8).write(folder / "a.s2p"),
    "generate": lambda folder: spbridge.generate([coupon(1e-10, 50 + k) for k in range(8)], folder, count=5),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_page_draws_its_plots_with_no_error_and_fits_a_phone(kind, browser, tmp_path):
    MAKERS[kind](tmp_path)
    page, events = browser.new_context(offline=True, viewport={"width": 400, "height": 800}).new_page(), []
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("console", lambda message: message.type == "error" and events.append(message.text))
    page.goto(next(tmp_path.glob("*.html")).as_uri())
    for fold in page.locator(".folded > summary").all():
        fold.click()
    for holder in page.locator(".plot").all():
        holder.locator(".main-svg").first.wait_for()
    assert page.locator(".plot").count() > 0 and page.evaluate("document.documentElement.scrollWidth") <= 400
    assert page.pdf().startswith(b"%PDF") and events == []
    page.context.close()
