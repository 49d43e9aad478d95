"""The limits of control groups, on made-up file trees."""

import pickle

import pytest

from blocklp import _machine
from blocklp._machine import memory_limit, usable_cores
from blocklp._options import Options

V2 = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
V1 = """33 32 0:30 / /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
35 32 0:32 / /cg/cpuset rw - cgroup cgroup rw,cpuset
36 32 0:33 / /cg/my\\040memory rw - cgroup cgroup rw,memory"""
DOCKER_V1 = "36 32 0:33 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory"
TOP, UNLIMITED_V1 = "/sys/fs/cgroup", "9223372036854771712"


@pytest.fixture
def host(monkeypatch):
    def make(groups, mounts, files):
        files = files | {"/proc/self/cgroup": groups, "/proc/self/mountinfo": mounts}
        monkeypatch.setattr(_machine, "_read", lambda path: files.get(path, ""))
        monkeypatch.setattr(_machine, "visible_cores", lambda: 64)

    return make


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("0::/", V2, {f"{TOP}/memory.max": "5000"}),
        ("", "", {f"{TOP}/memory/memory.limit_in_bytes": "5000"}),
        (
            "0::/job/step",
            V2,
            {f"{TOP}/job/step/memory.max": "max", f"{TOP}/job/memory.max": "5000"},
        ),
        ("0::/job:7", V2, {f"{TOP}/job:7/memory.high": "5000", f"{TOP}/job:7/memory.max": "9000"}),
        ("0::/job", V2.replace(TOP, "/mnt/groups"), {"/mnt/groups/job/memory.max": "5000"}),
        (
            "4:memory:/slurm/job\n1:cpu,cpuacct:/other\n0::/",
            V1,
            {
                "/cg/my memory/slurm/job/memory.limit_in_bytes": UNLIMITED_V1,
                "/cg/my memory/slurm/memory.limit_in_bytes": "5000",
                "/cg/my memory/other/memory.limit_in_bytes": "10",
            },
        ),
        ("4:memory:/docker/abc/in", DOCKER_V1, {f"{TOP}/memory/in/memory.limit_in_bytes": "5000"}),
        (
            "4:memory:/docker/abc",
            DOCKER_V1,
            {
                f"{TOP}/memory/memory.limit_in_bytes": UNLIMITED_V1,
                f"{TOP}/memory/memory.stat": "cache 0\nhierarchical_memory_limit 5000\nrss 7",
            },
        ),
    ],
)
def test_the_least_memory_limit_on_the_way_to_the_root_counts(host, groups, mounts, files):
    host(groups, mounts, files)
    assert memory_limit() == 5000


@pytest.mark.parametrize("groups", ["0::/job", "0::/../outside", "nonsense", ""])
def test_other_groups_and_unreadable_limits_do_not_count(host, groups):
    host(groups, V2, {f"{TOP}/sibling/memory.max": "10", f"{TOP}/job/cpu.max": "a lot"})
    assert memory_limit() > 1e8 and usable_cores() == 64


@pytest.mark.parametrize(
    ("own", "parent", "cores"),
    [("max", "max", 64), ("250000", "max", 3), ("800000", "200000", 2), ("1000", "9900000", 1)],
)
def test_a_cpu_quota_limits_the_default_threads(host, own, parent, cores):
    quotas = {"job/step": own, "job": parent}
    host("0::/job/step", V2, {f"{TOP}/{at}/cpu.max": f"{quotas[at]} 100000" for at in quotas})
    assert Options().thread_count == cores
    files = {f"/cg/cpu,cpuacct/{at}/cpu.cfs_period_us": "100000" for at in quotas}
    for at, quota in quotas.items():
        files[f"/cg/cpu,cpuacct/{at}/cpu.cfs_quota_us"] = quota.replace("max", "-1")
    host("3:cpuset:/\n1:cpu,cpuacct:/job/step", V1, files)
    assert Options().thread_count == cores
    assert Options(threads=5).thread_count == 5


def test_stored_options_count_the_cores_again(host):
    options = Options()
    assert options.thread_count == usable_cores()
    host("0::/", V2, {f"{TOP}/cpu.max": "700000 100000"})
    assert pickle.loads(pickle.dumps(options)).thread_count == 7
