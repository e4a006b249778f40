"""The compiled kernels: their cache, and that they keep within their arrays."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import stagebif
from stagebif.kernels import loading


def python(code, **settings):
    environment = os.environ | {"PYTHONPATH": str(Path(stagebif.__file__).parents[1])} | settings
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_no_job_imports_numba_and_a_small_one_needs_no_kernel(tmp_path):
    code = "import sys, stagebif\nstagebif.{}\nprint('numba' in sys.modules)"
    assert python(code.format("continuation('facilitation.yaml', 'delta')"), NUMBA_CACHE_DIR=str(tmp_path)) == "False"
    assert not list(tmp_path.iterdir())
    assert python(code.format("continuation('rosenzweig_macarthur.yaml', 'K', cycles=True)")) == "False"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An installation that cannot be written to, whoever runs the tests: a file stands where its folder would."""
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr(loading, "_PACKAGE", tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", str(tmp_path / "own"))
    return tmp_path / "own" / "stagebif"


def test_a_read_only_installation_uses_the_users_cache_and_a_damaged_file_is_passed_over(cache):
    loading._store("k.o", b"code")
    assert loading._stored("k.o") == b"code"
    (cache / "k.o").write_bytes((cache / "k.o").read_bytes()[:-1])
    assert loading._stored("k.o") is None


def test_many_workers_may_fill_the_cache_at_once(cache):
    code = bytes(range(256)) * 4000

    def stored_and_read(_):
        loading._store("k.o", code)
        return loading._stored("k.o")

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(stored_and_read, range(32))) == {code}
    assert [file.name for file in cache.iterdir()] == ["k.o"]
