import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

from spbridge.cli.main import main

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("SPBRIDGE_SHARED") or ROOT.parent / "shared")
PLUGIN = ROOT / "tests" / "installed"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def require(present, reason):
    """Skip a test that cannot run here. CI must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return present


@pytest.fixture(scope="session")
def shared():
    require(SHARED.is_dir(), "the real files in ../shared are not here")
    return SHARED


@pytest.fixture(scope="session")
def channels(shared):
    return shared / "data" / "channels"


@pytest.fixture(scope="session")
def ngspice():
    return require(shutil.which("ngspice"), "ngspice is not installed")


@pytest.fixture(scope="session")
def referee(shared, ngspice):
    """The verdict of a judge that shares no code with spbridge."""

    def judge(netlist, touchstone, rmse=0.01):
        command = [sys.executable, shared / "tools" / "referee.py", netlist, touchstone, "--rmse", str(rmse)]
        run = subprocess.run(command, capture_output=True, text=True)
        assert run.stdout, run.stderr
        return {**json.loads(run.stdout), "passes": run.returncode == 0}

    return judge


@pytest.fixture(scope="session")
def browser():
    path = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        yield launched
        launched.close()


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def put(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return put


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPBRIDGE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def scheduler():
    """The address of a real Dask scheduler on loopback, with two worker processes."""
    require(find_spec("distributed"), "the extra `cluster` is not installed")
    from distributed import LocalCluster

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(PLUGIN)
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster:
        yield cluster.scheduler_address
