import json

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line

HOSTILE = "</script><img src=x onerror=window.hacked=1><b>"


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    spec = folder / "link.yaml"
    spec.write_text(
        f"frequency: {{stop: 20 GHz}}\nblocks:\n  {json.dumps(HOSTILE)}: {{type: stripline}}\n"
        "tdr: {simulator: convolution, rise_time: 50 ps}"
    )
    result = spbridge.build(spec, folder)
    page = browser.new_context(offline=True).new_page()
    events = []
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("console", lambda message: message.type == "error" and events.append(message.text))
    page.on("request", lambda request: request.url.startswith("file:") or events.append(request.url))
    page.goto((folder / "link.html").as_uri())
    page.wait_for_selector(".plots .scatterlayer path")
    return page, result, events


def test_the_page_leads_with_the_verdict_and_draws_every_plot_offline(opened):
    page, result, events = opened
    summary = result.summary()
    assert page.locator(".verdict").all_inner_texts() == [summary["model_verdict"], summary["design_verdict"]]
    assert "fastest honest edge" in page.inner_text(".warnings")
    titles = ["Differential TDR", "Differential TDT", "Insertion loss", "Return loss", "Group delay", "Blocks"]
    assert page.locator("h2:visible").all_inner_texts()[:6] == titles
    assert (
        page.locator(".plot:has(.scatterlayer path)").count() == 6
        and not page.get_by_text("largest gain").first.is_visible()
    )
    assert page.evaluate("document.querySelector('.plot').data[0].y") == pytest.approx(result.tdr.impedance, rel=1e-5)
    assert events == []


def test_dragging_zooms_a_plot(opened):
    page = opened[0]
    span = "(([low, high]) => high - low)(document.querySelector('.plot').layout.xaxis.range)"
    before = page.evaluate(span)
    area = page.locator(".plot .nsewdrag").first
    area.scroll_into_view_if_needed()
    area.drag_to(area, source_position={"x": 100, "y": 60}, target_position={"x": 300, "y": 200}, force=True)
    assert page.evaluate(span) < before / 2


def test_a_hostile_block_name_stays_text(opened):
    page = opened[0]
    assert page.evaluate("window.hacked") is None
    assert page.locator("img").count() == 0
    assert HOSTILE in page.locator("table:visible").last.inner_text()
    assert page.locator(".annotation-text").first.text_content() == HOSTILE


@pytest.fixture(scope="module")
def quality(browser, tmp_path_factory):
    """The report of 200 files, the last of them hostile in name and comment, and of one that is unreadable."""
    folder, f = tmp_path_factory.mktemp("quality"), np.linspace(0, 20e9, 201)
    for k in range(200):
        pair = bus([line(f, (k + 1) * 5e-12, 55, 0.2)] * 2, [(1, 2), (3, 4)])
        pair.s *= 1 + k % 7 / 100
        name = f"run{k}" if k < 199 else "z<img src=x onerror=window.hacked=1>\n\"'"
        spbridge.write_touchstone(pair, folder / f"{name}.s4p", comments=[HOSTILE])
    (folder / "broken.s2p").write_text(HOSTILE)
    results = spbridge.check_files([folder], quick=True, html=folder / "report.html")
    page, events = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: events.append(str(error)))
    page.goto((folder / "report.html").as_uri())
    return page, results, events


def test_the_overview_sorts_and_draws_nothing_until_asked(quality):
    page, results, events = quality
    assert (page.locator(".sortable tbody tr").count(), page.locator(".scatterlayer").count()) == (201, 0)
    gains = page.locator(".sortable tbody td:last-child")
    for descending in (False, True):
        page.get_by_role("button", name="Largest gain").click()
        expected = sorted((result["sigma_max"] for result in results[1:]), reverse=descending)
        assert [float(text) for text in gains.all_inner_texts() if text] == pytest.approx(expected, abs=1e-5)
    assert events == []


def test_a_file_opens_with_its_plots_and_hostile_text_stays_text(quality):
    page, _, events = quality
    page.locator('a[href="#file200"]').click()
    section = page.locator("#file200")
    section.locator("section:last-child .scatterlayer path").wait_for()
    titles = [title.partition(",")[0] for title in section.locator("h2").all_inner_texts()]
    assert titles == ["Single-ended", "Mixed-mode", "Singular values", "Polar", "Differential TDR", "Comments"]
    assert section.locator(".plot:has(.scatterlayer path)").count() == 5
    assert "<img src=x" in section.locator("summary").inner_text()
    assert HOSTILE in section.locator("pre").inner_text()
    assert (page.evaluate("window.hacked"), page.locator("img").count(), events) == (None, 0, [])
