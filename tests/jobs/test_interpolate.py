import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import spbridge
from conftest import require
from spbridge import SpbridgeError
from spbridge.network import line_scattering, make_network
from spbridge.plugin import Interpolation, hookimpl, load_registry

FAST = "gp,rational,spline"


def line(f, delay=1e-9, ohms=62.0):
    """A mismatched, lossy line in closed form."""
    s = 2j * np.pi * np.asarray(f, float)
    return line_scattering((s + 1.5e8) * delay * ohms, (s + 0.5e8) * delay / ohms)


def error(result, **options):
    return abs(result.network.s - line(result.network.f, **options))


@pytest.mark.parametrize(("backend", "limit"), [("gp", 0.003), ("spline", 0.02), ("rational", 0.003), ("dip", 0.003)])
@pytest.mark.parametrize("grid", ["even", "uneven", "band-pass"])
def test_every_backend_rebuilds_a_line(backend, limit, grid):
    if backend == "dip":
        require(find_spec("torch"), "the extra `nn` is not installed")
    f = 125e6 * np.arange(41.0) + (20e9 if grid == "band-pass" else 0)
    f[1:-1] += np.random.default_rng(0).uniform(-40e6, 40e6, 39) * (grid == "uneven")
    result = spbridge.interpolate(make_network(f, line(f)), step=10e6, backend=backend)
    assert result.network.f[[0, -1]] == pytest.approx(f[[0, -1]]) and len(result.network.f) == 501
    assert np.sqrt((error(result) ** 2).mean()) < limit
    assert np.array_equal(result.network.s, result.network.s.mT)
    assert np.linalg.svd(result.network.s, compute_uv=False).max() <= 1 + 1e-9


def test_the_band_covers_noisy_data_and_the_samples_come_back():
    f = np.arange(2001) * 10e6
    noisy = line(f) + np.random.default_rng(0).normal(0, 0.002, (2001, 2, 2, 2)) @ [1, 1j]
    result = spbridge.interpolate(make_network(f[::10], noisy[::10]), frequencies=f, backend=FAST)
    assert np.array_equal(result.network.s[::10], noisy[::10]) and not result.uncertainty[::10].any()
    assert np.mean(abs(result.network.s - noisy) <= result.uncertainty) > 0.85 and result.expected_rmse < 0.008


def test_the_papers_network_alone_fits_and_is_seeded():
    require(find_spec("torch"), "the extra `nn` is not installed")
    from spbridge.network import arrivals
    from spbridge.plugin import InterpolationRequest
    from spbridge_dip.prior import Settings, reconstruct

    f, options = np.arange(121) * 50e6, {"delay": 0.1e-9}
    sparse = make_network(f[::6], line(f[::6], **options))
    asked = {"network": sparse, "frequencies": f, "arrivals": arrivals(sparse.f, sparse.s), "registry": load_registry()}
    runs = [reconstruct(InterpolationRequest(**asked), Settings(iterations=n, rate=5e-3, width=6)) for n in (300, 4, 4)]
    assert np.sqrt((abs(runs[0].s - line(f, **options)) ** 2).mean()) < 0.05 and runs[0].deviation.max() > 0
    assert np.array_equal(runs[1].s, runs[2].s)


@pytest.mark.parametrize(("first", "hint"), [(50e6, None), (0, 6e-9)])
def test_a_delay_beyond_the_period_is_found_or_given_and_warned_of(first, hint):
    f = first + 200e6 * np.arange(60)
    result = spbridge.interpolate(make_network(f, line(f, 6.5e-9)), step=10e6, backend="gp", delay=hint)
    assert result.delay == pytest.approx(6.5e-9, rel=0.01) and error(result, delay=6.5e-9)[:, 1, 0].max() < 0.02
    assert "too coarse" in result.warnings[0] and "62 MHz" in result.warnings[0]


def test_a_real_backplane_comes_back_from_a_seventh_of_its_points(channels):
    whole = spbridge.read_touchstone(channels / "backplane_peters_b12_thru.s4p")[:1492]
    result = spbridge.interpolate(whole[::7], frequencies=whole.f, backend=FAST)
    gaps = abs(result.network.s - whole.s)
    assert result.backend == "gp" and np.sqrt((gaps**2).mean()) < 0.003 and np.mean(gaps <= result.uncertainty) > 0.9


@pytest.mark.parametrize("stride", [20, 25])
def test_a_short_channels_near_end_crosstalk_is_not_taken_for_a_crossing(channels, stride):
    whole = spbridge.read_touchstone(channels / "connector_te_smt_io_4in_thru.s4p")[:4201]
    result = spbridge.interpolate(whole[::stride], frequencies=whole.f, backend="gp")
    assert np.sqrt((abs(result.network.s - whole.s) ** 2).mean(0)).max() < min(0.003, result.expected_rmse)


def test_suggestions_fill_a_hole_in_the_samples():
    f = np.delete(np.arange(81) * 125e6, np.s_[50:60])
    suggested = spbridge.interpolate(make_network(f, line(f)), step=5e6, backend="gp").suggest(3)
    assert f[49] < suggested[0] < f[50] and len(set(suggested) - set(f)) == 3


def test_an_adaptive_sweep_meets_its_tolerance_on_a_few_points():
    f, asked = np.arange(2001) * 10e6, []
    result = spbridge.adaptive_sweep(lambda x: asked.append(x) or line([x], 2e-9)[0], f, rmse=0.003)
    assert result.ok and sorted(asked) == result.samples.f.tolist() and len(asked) < 200
    assert np.sqrt((error(result, delay=2e-9) ** 2).mean(0)).max() < 0.003
    assert not spbridge.adaptive_sweep(lambda x: line([x], 2e-9)[0], f, rmse=1e-6, max_samples=15).ok
    with pytest.raises(SpbridgeError, match="at 0 Hz the solver gave"):
        spbridge.adaptive_sweep(lambda x: [[np.nan]], f)


def test_the_command_writes_a_sweep_a_table_and_a_page(cli, tmp_path):
    f = np.arange(41) * 125e6
    spbridge.write_touchstone(make_network(f, line(f)), tmp_path / "in.s2p")
    run = cli("interpolate", "in.s2p", "--step", "25MHz", "-o", "out.s2p", "--suggest", 4, "--backend", FAST, "--json")
    dense = spbridge.read_touchstone(tmp_path / "out.s2p")
    assert (
        run.status == 0 and len(run.json["suggested_hz"]) == 4 and set(run.json["held_out_rmse"]) == {*FAST.split(",")}
    )
    assert abs(dense.s - line(dense.f)).max() < 0.01 and "Uncertainty" in (tmp_path / "out.html").read_text()
    assert np.loadtxt(tmp_path / "out_uncertainty.csv", delimiter=",", skiprows=1).shape == (201, 6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--step 1Hz -o out.s2p", "the limits are"),
        ("--step 1MHz -o out.s4p", "must end in .s2p"),
        ("--step 1MHz -o in.s2p", "in.s2p"),
        ("--step 1MHz -o out.s2p --backend splin", "Did you mean 'spline'"),
        ("--step 1MHz -o out.s2p --preset paper", "needs one backend"),
    ],
)
def test_bad_usage_writes_nothing(cli, tmp_path, words, message):
    f = np.arange(9) * 125e6
    spbridge.write_touchstone(make_network(f, line(f)), tmp_path / "in.s2p")
    run = cli("interpolate", "in.s2p", *words.split())
    assert run.status == 2 and message in run.err and len(list(tmp_path.iterdir())) == 1


def test_a_step_coarser_than_the_samples_is_warned_of():
    f = np.arange(41) * 125e6
    assert "fewer than its 41" in spbridge.interpolate(make_network(f, line(f)), step=1e9, backend="gp").warnings[0]


def test_a_block_is_interpolated_in_a_spec(write, tmp_path):
    f = np.arange(101) * 200e6
    spbridge.write_touchstone(make_network(f, line(f)), tmp_path / "in.s2p")
    block = "{type: touchstone, file: in.s2p, interpolate: 20 MHz, interpolator: gp}"
    built = spbridge.build(write("c.yaml", f"blocks: {{a: {block}}}\ntdr: {{simulator: convolution}}"))
    assert len(built.network.f) == 1001 and np.sqrt((abs(built.network.s - line(built.network.f)) ** 2).mean()) < 0.003
    assert built.summary()["blocks"][0]["details"]["interpolator"] == "gp"


def test_a_plugins_wrong_result_is_laid_at_its_door():
    class Broken:
        name = "broken"

        def interpolate(self, request):
            return Interpolation(np.zeros(3))

        @hookimpl
        def register_interpolators(self, register):
            register(self)

    f = np.arange(9) * 125e6
    with pytest.raises(SpbridgeError, match="the interpolator 'broken' of plugin 'Broken'"):
        spbridge.interpolate(make_network(f, line(f)), step=1e7, backend="broken", registry=load_registry([Broken()]))


def test_without_torch_auto_uses_the_rest():
    code = (
        "import sys; sys.modules['torch'] = None; import numpy as np, spbridge.network; f = np.arange(9) * 1e8;"
        "sparse = spbridge.network.make_network(f, 1 / (2 + 1j * f[:, None, None] / 1e9));"
        "print(*spbridge.interpolate(sparse, step=1e7).held_out)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "gp rational spline\n"


@pytest.mark.parametrize("stride", [7, 10, 20])
def test_on_a_noisy_measurement_auto_is_no_worse_than_a_spline(channels, stride):
    whole = spbridge.read_touchstone(channels / "sma_launch_back_to_back_measured.s2p")[:2521]
    ours = spbridge.interpolate(whole[::stride], frequencies=whole.f).network.s
    spline = CubicSpline(whole.f[::stride], whole.s[::stride])(whole.f)
    assert 20 * np.log10(np.linalg.norm(ours - whole.s) / np.linalg.norm(spline - whole.s)) < 1
