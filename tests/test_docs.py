import re
import types

import pytest

import spbridge
from conftest import ROOT
from spbridge.plugin import load_registry

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", ["docs/commands.md", "docs/datasets.md"])
def test_python_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder in ("specs", "datasets"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for code in snippets(page, "python"):
        exec(code, {})
    assert capsys.readouterr().out


def test_the_example_plugin_serves_a_block(write):
    plugin = types.ModuleType("my_resistor")
    exec(snippets("docs/plugins.md", "python")[0], vars(plugin))
    spec = write("c.yaml", "blocks: {a: {type: resistor, ohms: 25 ohm}}\ntdr: {simulator: convolution}")
    assert spbridge.build(spec, registry=load_registry([plugin])).tdr.impedance[-1] == pytest.approx(75, abs=0.1)


@pytest.mark.parametrize("page", ["README.md", "docs/spec.md"])
def test_example_specs_are_valid(page, write):
    for name in ("connector.s4p", "board.s4p"):
        write(name, "")
    assert spbridge.load_spec(write("c.yaml", snippets(page, "yaml")[0])).cascade


def test_every_parameter_is_documented():
    page, registry = (ROOT / "docs" / "structures.md").read_text(), load_registry()
    for name in ("stripline", "microstrip", "pth", "bga"):
        assert [key.name for key in registry.structures[name].parameters if f"`{key.name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        assert (page.parent / file).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
