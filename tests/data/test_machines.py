"""The memory guard, and what other operating systems need."""

import shutil
import subprocess
import sys
import tomllib
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from rsupport import need_r

import pycovtest as ct
from pycovtest.data import limits
from pycovtest.data.r import embedded
from pycovtest.report.export import write_whole

GB = 10**9
V1, V2 = "/sys/fs/cgroup/memory", "/sys/fs/cgroup"


@pytest.mark.parametrize(
    ("own", "files", "free"),
    [
        ("0::/a/job", {f"{V2}/a/job/memory.max": 4 * GB, f"{V2}/a/job/memory.current": GB}, 3),
        ("0::/a/job", {f"{V2}/a/job/memory.max": "max", f"{V2}/a/memory.max": 2 * GB}, 2),
        (
            "0::/",
            {
                f"{V2}/memory.max": 4 * GB,
                f"{V2}/memory.current": 4 * GB,
                f"{V2}/memory.stat": f"anon {2 * GB}\ninactive_file {GB}\nactive_file {GB}\n",
            },
            2,
        ),
        (
            "5:cpu:/\n4:memory:/job",
            {f"{V1}/job/memory.limit_in_bytes": 8 * GB, f"{V1}/job/memory.usage_in_bytes": GB},
            7,
        ),
        ("4:memory:/docker/abc", {f"{V1}/memory.limit_in_bytes": GB}, 1),
        ("0::/", {}, 512),
    ],
)
def test_free_memory_is_that_of_the_own_cgroup(monkeypatch, own, files, free):
    files = {"/proc/meminfo": "MemAvailable: 500000000 kB", "/proc/self/cgroup": own, **files}

    def read_text(path):
        if path.as_posix() not in files:
            raise FileNotFoundError(path)
        return str(files[path.as_posix()])

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", read_text)
        found = limits.available_memory()
    assert found == free * GB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports the address space")
def test_a_limit_on_the_address_space_counts():
    code = """
import resource
from pycovtest.data.limits import available_memory
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
print(available_memory())
"""
    assert 0 < float(subprocess.check_output([sys.executable, "-c", code])) < GB


def test_permutations_have_a_limit(diabetes):
    with pytest.raises(ct.InputError, match=r"permutations is 1,000,000,000,000.*10,000,000"):
        ct.kest(*diabetes, permutations=10**12)


@pytest.mark.parametrize(
    ("system", "machine", "newest"),
    [
        *[("linux", "x86_64", True), ("linux", "aarch64", True), ("darwin", "arm64", True)],
        *[("win32", "AMD64", True), ("darwin", "x86_64", False)],
        *[("win32", "x86", None), ("win32", "ARM64", None), ("linux", "arm", None)],
    ],
)
def test_numba_is_asked_for_only_where_it_has_wheels(system, machine, newest):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": "3.12"}
    asked = [r for r in map(Requirement, project["dependencies"]) if r.name == "numba"]
    found = [r.specifier.contains("0.63") for r in asked if r.marker.evaluate(platform)]
    assert found == ([] if newest is None else [newest])


def test_a_file_is_drafted_in_its_own_folder_and_gets_its_rights(tmp_path):
    drafts, (usual, new, private) = [], (tmp_path / name for name in ("usual", "new", "private"))
    usual.touch()
    private.touch(0o600)
    rights = [usual.stat().st_mode, private.stat().st_mode]
    for target in (new, private):
        write_whole(target, lambda draft: (drafts.append(draft), draft.write_text("done")))
    assert [draft.parent for draft in drafts] == [tmp_path] * 2
    assert [new.stat().st_mode, private.stat().st_mode] == rights
    with pytest.raises(ZeroDivisionError):
        write_whole(new, lambda draft: draft.write_text("half") / 0)
    assert new.read_text() == "done" and len(list(tmp_path.iterdir())) == 3


def test_r_is_found_through_the_registry(monkeypatch):
    need_r()
    home = subprocess.check_output([embedded.rscript(), "-e", "cat(R.home())"], text=True)

    def open_key(root, name):
        if (root, name) != ("machine", r"Software\R-core\R"):
            raise FileNotFoundError(name)
        return nullcontext({"InstallPath": (home, 1)})

    registry = SimpleNamespace(HKEY_CURRENT_USER="user", HKEY_LOCAL_MACHINE="machine")
    registry.OpenKey, registry.QueryValueEx = open_key, dict.__getitem__
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", "")
    assert embedded.rscript() == shutil.which("Rscript", path=Path(home, "bin")) is not None
