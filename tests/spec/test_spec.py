import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spbridge import SpbridgeError, SpbridgeWarning, load_spec
from spbridge.plugin import load_registry

GOOD = """\
name: link
frequency: {stop: 20 GHz}
blocks:
  a:
    type: stripline
    length: 10mil
    height_below: 50 um
cascade: [a, a]
tdr: {rise_time: 150 ps}
"""


def test_values_are_si_and_defaults_follow_what_they_depend_on(write):
    spec = load_spec(write("c.yaml", GOOD))
    assert spec.blocks["a"].parameters["length"] == 254e-6
    assert spec.blocks["a"].parameters["height_above"] == 50e-6
    assert (spec.cascade, spec.frequency.stop, spec.tdr.rise_time) == (("a", "a"), 20e9, 150e-12)


def test_a_spec_cannot_be_changed(write):
    spec = load_spec(write("c.yaml", GOOD))
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.name = "other"
    with pytest.raises(TypeError):
        spec.blocks["a"].parameters["length"] = 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stripline", "strpline", r"c.yaml:5: unknown type 'strpline'. Did you mean 'stripline'\? Known: .*microstrip"),
        ("length", "lenght", r"c.yaml:6: blocks.a: unknown key 'lenght'. Did you mean 'length'"),
        ("10mil", "10", r"c.yaml:6: blocks.a.length is '10', which has no unit"),
        ("10mil", "10 GHz", r"c.yaml:6: blocks.a.length is '10 GHz', but must be a length in .*mil"),
        ("50 um", "-50 um", r"c.yaml:7: blocks.a.height_below is -50 um, but must be at least"),
        ("10mil", "[1, 2]", r"c.yaml:6: blocks.a.length must be a single value"),
        ("10mil", "", r"c.yaml:6: blocks.a.length has no value"),
        ("height_below", "length", r"c.yaml:7: the key 'length' is repeated \(first on line 6\)"),
        ("    length", "\tlength", r"c.yaml:6: YAML does not allow a tab"),
        ("[a, a]", "[a, b]", r"c.yaml:8: cascade: unknown block 'b'. Known: a"),
        ("[a, a]", "[]", r"c.yaml:8: cascade lists 0 blocks"),
        ("[a, a]", "[a, a", r"c.yaml:9: not valid YAML.*line 8"),
        ("link", "l" * 101, r"c.yaml:1: name is 'lll"),
        ("link", "!!python/object/apply:os.getcwd []", r"c.yaml:1: YAML tags"),
        ("name: link", "version: 2", r"c.yaml:1: version is 2, but this release reads 1"),
        ("20 GHz", "1000 GHz, step: 1 Hz", r"c.yaml:2: .*1,000,000,000,001 points"),
        ("150 ps", "150", r"c.yaml:9: tdr.rise_time is 150 s, but must be at most"),
        ("150 ps", "150 ps, mode: diff", r"c.yaml:9: tdr.mode .*Known: auto, differential, single"),
        ("150 ps", "150 ps, simulator: spyce", r"c.yaml:9: unknown simulator 'spyce'"),
        ("length: 10mil", "backend: file", r"c.yaml:6: the backend 'file' does not solve a stripline. .*lines"),
        ("    type: stripline\n", "", r"c.yaml:4: blocks.a needs a `type`"),
    ],
)
def test_an_error_gives_file_line_value_and_choices(write, old, new, message):
    with pytest.raises(SpbridgeError, match=message):
        load_spec(write("c.yaml", GOOD.replace(old, new)))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("", "needs `file`"),
        (", file: gone.s2p", "'gone.s2p', but there is no such file"),
        (", file: c.yaml, ports: {near: [1, 3], far: [2]}", "near lists 2 ports and far 1"),
        (", file: c.yaml, ports: {near: [1], far: [1]}", "each may be listed once"),
        (", file: c.yaml, ports: {near: [0], far: [1]}", "at least 1"),
    ],
)
def test_a_bad_touchstone_block_is_refused(write, block, message):
    with pytest.raises(SpbridgeError, match=f"c.yaml:2: .*{message}"):
        load_spec(write("c.yaml", f"blocks:\n  a: {{type: touchstone{block}}}"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_windows_encodings_and_line_ends_are_read(write, encoding):
    text = GOOD.replace("um", "\u00b5m").replace("\n", "\r\n").replace("20 GHz", "1e9")
    spec = load_spec(write("c.yaml", text.encode(encoding)))
    assert (spec.blocks["a"].parameters["height_below"], spec.frequency.stop) == (50e-6, 1e9)


def test_anchors_and_merges_work_and_no_stays_a_name(write):
    spec = load_spec(write("c.yaml", "blocks:\n  no: &l {type: stripline, length: 1 mm}\n  b: {<<: *l, length: 2 mm}"))
    assert [(name, block.parameters["length"]) for name, block in spec.blocks.items()] == [("no", 1e-3), ("b", 2e-3)]


def test_a_billion_fold_alias_and_deep_nesting_are_refused(write):
    bomb = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 10)}]\n" for k in range(9))
    with pytest.raises(SpbridgeError, match="expands to over"):
        load_spec(write("c.yaml", bomb))
    with pytest.raises(SpbridgeError, match="nested more than"):
        load_spec(write("c.yaml", "a: " + "[" * 5000))


def test_a_block_left_out_of_the_cascade_is_pointed_out(write):
    with pytest.warns(SpbridgeWarning, match="'b' is not in `cascade`"):
        load_spec(write("c.yaml", GOOD.replace("cascade", "  b: {type: stripline}\ncascade")))


@settings(max_examples=300)
@given(st.integers(0, len(GOOD)), st.integers(0, 6), st.text("{}[]:,&*!|>-?#'\"\n\t %@a0.\x00\x85", max_size=4))
def test_a_damaged_spec_is_read_or_refused_by_name(tmp_path_factory, at, cut, text):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(GOOD[:at] + text + GOOD[at + cut :])
    try:
        assert load_spec(path, registry=load_registry()).cascade
    except SpbridgeError as error:
        assert str(error).startswith(str(path))
