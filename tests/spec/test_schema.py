import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

import spbridge
from conftest import ROOT


@pytest.fixture(scope="module")
def validator():
    Draft7Validator.check_schema(schema := spbridge.spec_schema())
    return Draft7Validator(schema)


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("specs/*.yaml"), *ROOT.glob("specs/sweeps/*.yaml")]), ids=lambda path: path.name
)
def test_the_examples_are_valid(validator, path):
    assert not list(validator.iter_errors(yaml.safe_load(path.read_text())))


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("blocks: {a: {type: stripline, width: 22 µm, length: 0.4 INCH, roughness: 0, flip: true}}", True),
        ("blocks: {a: {type: pth, backend: fem, accuracy: fine}}\neye: {rate: 28 Gb/s, prbs: 7}", True),
        ("blocks: {a: {type: stripline}}\nreference: 42.5 Ω\nfrequency: {stop: 1e9}", True),
        ("blocks: {a: {type: stripline, width: 22}}", False),
        ("blocks: {a: {type: stripline, width: 22 GHz}}", False),
        ("blocks: {a: {type: stripline, width: {min: 22 um}}}", False),
        ("blocks: {a: {type: stripline, drill: 22 um}}", False),
        ("blocks: {a: {type: strpline}}", False),
        ("blocks: {a: {type: touchstone}}", False),
        ("blocks: {a: {type: pth}}\ntdr: {rise: 1 ps}", False),
        ("blocks: {a: {type: pth}}\neye: {prbs: 7}", False),
    ],
)
def test_the_schema_agrees_with_the_reader(validator, write, text, valid):
    assert validator.is_valid(yaml.safe_load(text)) == valid
    try:
        assert spbridge.load_spec(write("c.yaml", text)) and valid
    except spbridge.SpbridgeError:
        assert not valid


def test_the_schema_has_the_readers_sections(validator, write):
    with pytest.raises(spbridge.SpbridgeError) as refusal:
        spbridge.load_spec(write("c.yaml", "zzz: 1"))
    known = str(refusal.value).partition("Known: ")[2].rstrip(".").split(", ")
    assert {*known, "sweep"} == set(validator.schema["properties"])


def test_the_starter_builds_and_is_never_overwritten(cli, validator):
    assert cli("init").status == 0 and cli("build", "channel.yaml").status == 0
    assert json.loads(Path("spbridge.schema.json").read_text()) == validator.schema
    Path("channel.yaml").write_text("mine")
    assert cli("init").status == 2 and Path("channel.yaml").read_text() == "mine"


def test_the_starters_commented_keys_are_valid(cli, validator, write):
    cli("init")
    write("board.s4p", "")
    text = re.sub(r"^( *)# (?= *[a-z_]+:)", r"\1", Path("channel.yaml").read_text(), flags=re.MULTILINE)
    spec = spbridge.load_spec(write("all.yaml", text))
    assert spec.eye and spec.monte_carlo and "board" in spec.blocks and validator.is_valid(yaml.safe_load(text))
