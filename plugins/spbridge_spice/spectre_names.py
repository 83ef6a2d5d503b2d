"""The words that may not name a subcircuit in Spectre's language, where case counts."""

_KEYWORDS = """
    altergroup correlate else end ends export for function global ic if in include inline input invisible library
    local march model nodeset out output parameters paramset plot print prot protect pwr real return save section
    endsection endlibrary sens simulator statistics subckt to truncate unprot unprotect vary visible
    freq scale scalem temp temper time tnom
"""
_CONSTANTS = """
    M_1_PI M_2_PI M_2_SQRTPI M_DEGPERRAD M_E M_LN10 M_LN2 M_LOG10E M_LOG2E M_PI M_PI_2 M_PI_4 M_SQRT1_2 M_SQRT2
    M_TWO_PI P_C P_CELSIUS0 P_EPS0 P_H P_K P_Q P_U0
"""
_FUNCTIONS = """
    abs acos acosh asin asinh atan atan2 atanh ceil cos cosh exp floor fmod hypot int log log10 max min pow sin sinh
    sqrt tan tanh
"""
_ANALYSES = """
    ac acmatch alter check checklimit dc dcmatch dcop envlp hb hbac hbnoise hbsp hbxf info lf montecarlo noise op
    options pac paramtest pdisto pnoise psp pss pstb pxf pz qpac qpnoise qpsp qpss qpxf set shell sp stb sweep tdr
    tran xf
"""
_PRIMITIVES = """
    assert bjt bsim3v3 bsim4 bsource capacitor cccs ccvs core delay diode fourier gaas inductor iprobe isource jfet
    mos1 mos2 mos3 msline mtline mutual_inductor node nport pcccs pccvs phy_res port pvccs pvcvs quantity relay
    resistor switch tline transformer vbic vccs vcvs vsource winding
"""
RESERVED = frozenset((_KEYWORDS + _CONSTANTS + _FUNCTIONS + _ANALYSES + _PRIMITIVES).split())
