import os
import subprocess
import sys
import zlib

import pytest

from jaxplace.compute import cache, startup


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    monkeypatch.setattr(cache, "traces", None)
    (tmp_path / "jaxplace").mkdir(0o700)
    return tmp_path / "jaxplace"


def test_the_command_sets_only_what_the_user_has_not(monkeypatch, folder):
    os.environ["JAX_NUM_CPU_DEVICES"] = "7"
    monkeypatch.delitem(sys.modules, "jax")
    startup.prepare_command()
    assert os.environ["JAX_NUM_CPU_DEVICES"] == "7"
    assert os.environ["JAX_COMPILATION_CACHE_DIR"] == str(folder) == str(cache.traces.parent)


def test_a_program_gets_a_device_for_each_core_only_if_it_asks(tmp_path):
    program = """
import jax, jaxplace
jaxplace.solve
assert jax.config.jax_num_cpu_devices == -1 and jax.config.jax_compilation_cache_dir is None
jaxplace.configure()
print(jax.device_count("cpu"), jax.config.jax_compilation_cache_dir)
"""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("JAX_", "XLA_"))}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment | {"XDG_CACHE_HOME": tmp_path})
    assert printed.decode().split() == [str(startup.usable_cores()), str(tmp_path / "jaxplace")]


def test_entries_that_are_cut_short_are_dropped(folder):
    whole = zlib.compress(bytes(range(256)) * 9)
    for name, content in {"a-cache": whole, "b-cache": whole[:-5], "c-cache": b"", "d-cache": whole}.items():
        (folder / name).write_bytes(content)
    cache.open_cache(None)
    (folder / "d-cache").write_bytes(whole[:20])
    cache.open_cache(None)
    assert [file.name for file in folder.glob("*-cache")] == ["a-cache"]


def test_the_oldest_entries_go_when_it_is_full(folder, monkeypatch):
    entry = zlib.compress(b"program")
    monkeypatch.setattr(cache, "MAX_BYTES", 2 * len(entry))
    for age, name in enumerate(["b-cache", "c-cache", "a-cache"]):
        (folder / name).write_bytes(entry)
        os.utime(folder / name, (1000 - age, 1000 - age))
    assert cache.open_cache(str(folder)) and len(list(folder.glob("*-cache"))) == 3  # the user's own folder
    cache.open_cache(None)
    assert sorted(file.name for file in folder.glob("*-cache")) == ["b-cache", "c-cache"]


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
@pytest.mark.parametrize(("part", "mode"), [(".", 0o777), (".", 0o770), ("..", 0o777)])
def test_a_folder_that_others_can_write_to_is_not_used(folder, part, mode):
    (folder / part).chmod(mode)
    with pytest.warns(UserWarning, match="others can write"):
        assert cache.open_cache(None) is None
    assert cache.traces is None
