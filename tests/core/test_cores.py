import os

import pytest

from abforecast.core.cores import core_count

V1 = "sys/fs/cgroup/cpu,cpuacct/"
PERIOD = {V1 + "cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        (None, {}, 64),
        ("0::/", {"sys/fs/cgroup/cpu.max": "max 100000\n"}, 64),
        ("0::/", {"sys/fs/cgroup/cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"sys/fs/cgroup/cpu.max": "25000 100000\n"}, 1),
        ("0::/", {"sys/fs/cgroup/cpu.max": "9600000 100000\n"}, 64),
        ("0::/", {"sys/fs/cgroup/cpu.max": ""}, 64),
        ("0::/a/b", {"sys/fs/cgroup/a/cpu.max": "250000 100000", "sys/fs/cgroup/a/b/cpu.max": "800000 100000"}, 3),
        ("0::/a", {"sys/fs/cgroup/other/cpu.max": "100000 100000"}, 64),
        ("5:memory:/docker/f00\n4:cpu,cpuacct:/docker/f00", {V1 + "cpu.cfs_quota_us": "400000\n"} | PERIOD, 4),
        ("4:cpu,cpuacct:/", {V1 + "cpu.cfs_quota_us": "-1\n"} | PERIOD, 64),
    ],
)
def test_the_cores_are_no_more_than_any_quota_allows(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert core_count(tmp_path) == cores
