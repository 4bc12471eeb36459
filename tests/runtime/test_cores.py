import os
import subprocess
import sys

import pytest

from runtime.cores import cgroup_limits


@pytest.mark.parametrize(
    ("files", "membership", "expected"),
    [
        ({"cpu.max": "max 100000\n"}, "0::/\n", []),
        ({"cpu.max": "150000 100000\n"}, "0::/\n", [2]),
        ({"pods/cpu.max": "400000 100000", "pods/one/cpu.max": "50000 100000"}, "0::/pods/one\n", [1, 4]),
        ({"pods/other/cpu.max": "50000 100000"}, "0::/pods/one\n", []),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, "4:cpu,cpuacct:/\n", []),
        # A container sees its own group at the root, under whatever name the host gave it.
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, "4:cpu:/docker/abc\n", [3]),
    ],
)
def test_a_containers_limit_is_read_from_either_version_of_cgroups(tmp_path, files, membership, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert sorted(cgroup_limits(tmp_path, membership)) == expected


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux pins a process to cores")
def test_a_process_pinned_to_one_core_counts_one_and_its_threads_do_not_spin():
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from runtime.cores import usable_cores; print(usable_cores(), os.environ['OMP_WAIT_POLICY'])"
    )
    plain = {name: value for name, value in os.environ.items() if not name.startswith("OMP_")}
    assert subprocess.check_output([sys.executable, "-c", program], env=plain, text=True).split() == ["1", "PASSIVE"]
