"""A stack-up: inline, from a YAML file, and from a KiCad board."""

import pytest
import yaml

import spbridge

BOARD = """(kicad_pcb (version 20240108) (generator "pcbnew")
  (general (thickness 1.6))
  (layers (0 "F.Cu" signal "Top (RF)") (1 "In1.Cu" power "GND") (2 "In2.Cu" signal) (31 "B.Cu" power)
    (38 "B.Mask" user) (39 "F.Mask" user))
  (setup
    (stackup
      (layer "F.SilkS" (type "Top Silk Screen"))
      (layer "F.Mask" (type "Top Solder Mask") (color "Green") (thickness 0.02) (epsilon_r 3.8) (loss_tangent 0.02))
      (layer "F.Cu" (type "copper") (thickness 0.035))
      (layer "dielectric 1" (type "prepreg") (thickness 0.1 locked) (material "FR4") (epsilon_r 4.1) (loss_tangent 0.02)
        addsublayer (thickness 0.08) (epsilon_r 3.9) (loss_tangent 0.01))
      (layer "In1.Cu" (type "copper") (thickness 0.0175))
      (layer "dielectric 2" (type "core") (thickness 0.3) (epsilon_r 4.6) (loss_tangent 0.02))
      (layer "In2.Cu" (type "copper") (thickness 0.0175))
      (layer "dielectric 3" (type "prepreg") (thickness 0.2) (epsilon_r 4.1) (loss_tangent 0.02))
      (layer "B.Cu" (type "copper") (thickness 0.035))
      (copper_finish "None") (dielectric_constraints no))
    (pad_to_mask_clearance 0))
  (net 0 ""))
"""
SAME = """
- {mask: 20 um, dk: 3.8, df: 0.02}
- {signal: F.Cu, thickness: 35 um}
- {dielectric: 100 um, dk: 4.1, df: 0.02}
- {dielectric: 80 um, dk: 3.9, df: 0.01}
- {plane: In1.Cu, thickness: 17.5 um}
- {dielectric: 300 um, dk: 4.6, df: 0.02}
- {signal: In2.Cu, thickness: 17.5 um}
- {dielectric: 200 um, dk: 4.1, df: 0.02}
- {plane: B.Cu, thickness: 35 um}
"""


def trace(stackup, layer):
    return spbridge.block("trace", stackup=stackup, frequency=[5e9], layer=layer, length="2 in", width="0.2 mm").s


@pytest.mark.parametrize(("layer", "alias"), [("F.Cu", "Top (RF)"), ("In2.Cu", "in2.cu")])
def test_a_board_a_file_and_a_list_give_the_same_line(write, layer, alias):
    inline = trace(yaml.safe_load(SAME), layer)
    assert trace(write("a.yaml", SAME), layer) == pytest.approx(inline)
    assert trace(write("a.kicad_pcb", BOARD), alias) == pytest.approx(inline)


def test_a_board_with_no_marked_plane_says_what_is_assumed_or_is_told(write):
    path, inline = write("a.kicad_pcb", BOARD.replace("power", "signal")), trace(yaml.safe_load(SAME), "In2.Cu")
    with pytest.warns(spbridge.SpbridgeWarning, match="no layer of the type `power`"):
        assert trace(path, "In2.Cu") == pytest.approx(inline)
    assert trace({"file": path, "planes": ["GND", "B.Cu"]}, "In2.Cu") == pytest.approx(inline)


def test_what_kicad_does_not_hold_is_given_beside_the_file(write):
    rough = [layer | {"roughness": "1 um"} if "thickness" in layer else layer for layer in yaml.safe_load(SAME)]
    given = trace({"file": write("a.kicad_pcb", BOARD), "roughness": "1 um"}, "F.Cu")
    assert given == pytest.approx(trace(rough, "F.Cu")) and given != pytest.approx(trace(write("a.yaml", SAME), "F.Cu"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.kicad_pcb", BOARD[:600], r"kicad_pcb:\d+: this bracket is never closed"),
        ("a.kicad_pcb", "(kicad_pcb (version 20171130) (setup))", "has no stack-up"),
        ("a.kicad_pcb", "(kicad_sch)", "is not a KiCad board"),
        ("a.kicad_pcb", "(kicad_pcb " + "(" * 10**6, "nested too deeply"),
        ("a.kicad_pcb", BOARD.replace("(epsilon_r 4.6)", ""), ":13: dielectric 2 has no epsilon_r"),
        ("a.yaml", SAME.replace("dk: 4.6, ", ""), r"yaml:7: .*needs `dk`"),
        ("a.yaml", SAME.replace("signal: In2.Cu", "signal: F.Cu"), "yaml:8: .*name of an earlier layer"),
        ("a.yaml", SAME.replace("dielectric: 300", "mask: 300"), "yaml:7: .*only be the first or the last"),
        ("a.yaml", SAME.replace("dielectric: 200 um, dk: 4.1, df: 0.02", "plane: X, thickness: 1 oz"), "right on"),
    ],
    ids=range(9),
)
def test_a_bad_stack_up_is_refused_with_its_place(write, name, text, message):
    with pytest.raises(spbridge.SpbridgeError, match=message):
        trace(write(name, text), "F.Cu")
