import re
import runpy
import shlex
import subprocess
import sys
import types
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line
from conftest import ROOT, require
from spbridge.cli.main import _COMMANDS, _parser
from spbridge.plugin import load_registry
from spbridge.spec.sweep import load_sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "plugins.md"
RUNNABLE = [page for page in PAGES if page != TUTORIAL]
EXTRAS = {"surrogates.md": "torch", "simulators.md": "PySpice"}
# These take minutes, or a cluster, so they are only parsed. Their own tests run them on smaller jobs.
PARSED_ONLY = ("sweep", "train", "learn")


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(page):
    lines = (shlex.split(line, comments=True) for block in snippets(page, "sh") for line in block.splitlines())
    plain = (words[2:] if words[:3] == ["python", "-m", "spbridge"] else words for words in lines)
    return [
        words if words[0] == "ngspice" else words[1:] for words in plain if words[0].endswith(("spbridge", "ngspice"))
    ]


def save_named_snippets(page):
    """Those whose first line is a comment with a file's name."""
    for first, name, text in re.findall(r"```\w+\n([#*] ([\w.]+)\n)(.*?)```", page.read_text(), re.DOTALL):
        Path(name).write_text(first + text)


def pair(impedance):
    return bus([line(np.linspace(0.2e9, 20e9, 100), 0.2e-9, impedance, 0.2)] * 2, [(1, 2), (3, 4)])


@pytest.fixture
def users_files(cli, tmp_path):
    """All that the pages take a reader to have."""
    for folder in ("specs", "datasets"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for name in ("backplane", "board", "connector", "in", "link", "sparse", "models/a"):
        spbridge.write_touchstone(pair(55), f"{name}.s4p")
    for folder in ("boards", "runs"):
        for k in range(1, 11):
            spbridge.write_touchstone(pair(50 + k), f"{folder}/run{k}.s4p")
    for table in ("runs/runs.csv", "table.csv"):
        Path(table).write_text("file,z\n" + "".join(f"run{k}.s4p,{50 + k}\n" for k in range(1, 11)))


@pytest.mark.parametrize("page", list(filter(commands, RUNNABLE)), ids=lambda page: page.name)
def test_commands_run(page, cli, users_files, ngspice):
    save_named_snippets(page)
    for number, words in enumerate(commands(page)):
        if words[0] in PARSED_ONLY:
            assert _parser().parse_args(words).run
        elif words[0] == "ngspice":
            printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
            assert 0.9 < float(re.search(r"arrived\s*=\s*(\S+)", printed)[1]) < 1.02
        else:
            run = cli(*words, *(["-o", f"data{number}"] if words[0] == "import" else []))
            assert run.status == 0, (words, run.out, run.err)


@pytest.mark.parametrize("page", [page for page in RUNNABLE if snippets(page, "python")], ids=lambda page: page.name)
def test_python_snippets_run(page, users_files):
    require(find_spec(EXTRAS.get(page.name, "numpy")), "an extra is not installed")
    run = subprocess.run([sys.executable, "-c", "".join(snippets(page, "python"))], capture_output=True, text=True)
    assert run.returncode == 0 and run.stdout, run.stderr


@pytest.mark.parametrize("page", [page for page in RUNNABLE if snippets(page, "yaml")], ids=lambda page: page.name)
def test_specs_are_valid(page, users_files, write, tmp_path):
    (tmp_path / "drawn").mkdir()
    write("drawn/model.npz", (ROOT / "tests" / "stored" / "population_v1.npz").read_bytes())
    for text in (text for text in snippets(page, "yaml") if "my_model.npz" not in text and not text.startswith("# ")):
        path = write("c.yaml", text)
        if "sweep:" in text:
            assert load_sweep(path, load_registry()).ranges
        elif "goal:" in text:
            assert spbridge.optimize(path).ok
        else:
            assert spbridge.load_spec(path).cascade


def test_the_tutorials_plugin_conforms_and_serves_a_block(tmp_path, monkeypatch):
    for name, text in re.findall(r"```\w+\n# my-resistor/(\S+)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        (tmp_path / name).write_text(text)
    plugin, test = types.ModuleType("my_resistor"), {}
    exec((tmp_path / "my_resistor.py").read_text(), vars(plugin))
    exec((tmp_path / "my_delay.py").read_text(), vars(plugin))
    registry = load_registry([plugin] * ("flight" not in list(load_registry().analyses)))
    assert spbridge.build(tmp_path / "series.yaml", registry=registry).tdr.impedance[-1] == pytest.approx(75, abs=0.1)
    flights = spbridge.build(tmp_path / "flight.yaml", registry=registry).study.figures["flight_time"]
    assert flights == pytest.approx([66.7e-12, 133.4e-12], rel=0.03)
    monkeypatch.setattr("spbridge.conformance.blocks.load_registry", lambda: registry)
    exec((tmp_path / "test_resistor.py").read_text(), test)
    test["test_it_conforms"]()


def test_the_site_builds_with_no_warning(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, capture_output=True
    )
    assert run.returncode == 0, run.stderr
    assert "back-drilled" in (tmp_path / "search" / "search_index.json").read_text()


def test_the_python_reference_is_up_to_date():
    script = runpy.run_path(ROOT / "scripts" / "python_reference.py")
    assert script["PAGE"].read_text() == script["reference"](), "run scripts/python_reference.py"


def test_every_command_is_documented():
    page = (ROOT / "docs" / "commands.md").read_text()
    assert [name for name in _COMMANDS if not re.search(f"`{name}[ `]", page)] == []


def test_every_parameter_is_documented():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("structures.md", "boards.md"))
    registry = load_registry()
    for name in ("stripline", "microstrip", "pth", "bga", "trace", "resistor", "capacitor", "inductor", "line", "via"):
        assert [key.name for key in registry.structures[name].parameters if f"`{key.name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
