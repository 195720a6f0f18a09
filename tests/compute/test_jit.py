import math

import numba
import pytest

from quakecenter.compute import jit

SOURCES = {
    "compute/helper.py": "def helper(): ...",
    "models/deep/fast.py": "from quakecenter.compute.jit import kernel",
    "models/plain.py": "import numpy",
}


def ratio(a, b):
    return a / b


@pytest.fixture
def cache_in(monkeypatch):
    def move(folder):
        monkeypatch.setenv("QUAKECENTER_CACHE_DIR", str(folder))
        jit.cache_folder.cache_clear()

    yield move
    jit.cache_folder.cache_clear()


@pytest.fixture
def package(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    return tmp_path


@pytest.mark.parametrize(("name", "changes"), [(name, "plain" not in name) for name in SOURCES])
def test_cache_key_follows_kernels_and_their_helpers_only(package, name, changes):
    before = jit.source_digest(package)
    (package / name).write_text(SOURCES[name] + "\nLIMIT = 2")
    assert (jit.source_digest(package) != before) == changes


def test_cache_key_follows_numbas_version(package, monkeypatch):
    before = jit.source_digest(package)
    monkeypatch.setattr(numba, "__version__", "99.0")
    assert jit.source_digest(package) != before


def test_kernel_is_compiled_once_into_its_own_folder(cache_in, tmp_path):
    cache_in(tmp_path)
    users_setting = numba.config.CACHE_LOCATOR_CLASSES
    first, second = jit.kernel(ratio), jit.kernel(ratio)
    assert first(1.0, 4.0) == second(1.0, 4.0) == 0.25
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)
    assert list(tmp_path.glob(f"kernels-*/{__name__}/*.nbc"))
    assert users_setting == numba.config.CACHE_LOCATOR_CLASSES


def test_kernel_runs_where_no_cache_can_be_written(cache_in, tmp_path):
    (tmp_path / "file").touch()
    cache_in(tmp_path / "file")
    assert jit.cache_folder() is None
    assert jit.kernel(ratio)(1.0, 0.0) == math.inf
