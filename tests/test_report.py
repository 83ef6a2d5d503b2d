import json

import pytest

import spbridge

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
    page.wait_for_selector("section:last-of-type .scatterlayer path")
    return page, result, events


def test_the_page_leads_with_the_verdict_and_draws_every_plot_offline(opened):
    page, result, events = opened
    assert page.inner_text("h1 + p") == result.verdict
    assert "fastest honest edge" in page.inner_text(".warnings")
    assert page.locator("h2").all_inner_texts() == [
        "Differential TDR",
        "Differential TDT",
        "Losses",
        "Fit error",
        "Blocks",
    ]
    assert page.locator(".plot:has(.scatterlayer path)").count() == 4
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
    assert HOSTILE in page.locator("table").last.inner_text()
    assert page.locator(".annotation-text").first.text_content() == HOSTILE
