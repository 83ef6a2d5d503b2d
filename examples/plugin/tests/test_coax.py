from spbridge.conformance import check_analysis, check_backend


def test_the_default_cable_conforms():
    check_backend("telegrapher", "coax")


def test_a_long_thin_cable_conforms():
    check_backend("telegrapher", "coax", {"length": 2.0, "inner": 0.2e-3})


def test_the_ripple_analysis_conforms():
    check_analysis("ripple", {"up_to": "20 GHz"})
