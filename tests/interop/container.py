"""A real systemd, booted on a throwaway overlay of this machine's files, with a network of its own."""

import contextlib
from pathlib import Path

from harness import Process, require_root, run

# Nothing is to start but what a test asks for.
BOOT = """set -e
echo $$ >"$1/cgroup.procs"
mount -t tmpfs none layer
mkdir layer/upper layer/work
mount -t overlay none -o lowerdir=/,upperdir=layer/upper,workdir=layer/work merged
rm -rf merged/etc/systemd/system/* merged/lib/systemd/system/*.wants merged/usr/sbin/policy-rc.d
SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --quiet --directory=merged --private-network --register=no \\
    --keep-unit --link-journal=no --resolv-conf=off --console=pipe --kill-signal=SIGKILL --bind-ro="$PWD:/mnt" \\
    --boot -- --unit=systemd-journald.service"""


class Container(Process):
    def children(self):
        return Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split()

    def sh(self, script, status=0):
        init, = self.children()
        enter = ["nsenter", "--all", "--target", init]
        return run(*enter, "sh", "-ec", f"exec 2>&1\n{script}", status=status).stdout.strip()

    def is_up(self):
        with contextlib.suppress(ValueError):  # it has other children while it sets up
            return self.sh("systemctl is-active systemd-journald", status=None) == "active"


@contextlib.contextmanager
def container(folder):
    """It has the folder as /mnt."""
    require_root()
    hierarchy = run("findmnt", "-nfo", "TARGET", "-t", "cgroup2").stdout.strip()
    cgroup = Path(hierarchy) / f"phfd-{folder.stat().st_ino}.test"
    for path in (cgroup, folder / "layer", folder / "merged"):
        path.mkdir()
    machine = Container(["unshare", "--mount", "--propagation=private", "sh", "-c", BOOT, "sh", cgroup],
                        folder / "container.log", cwd=folder)
    try:
        yield machine.wait_for(machine.is_up)
    finally:
        machine.stop()
        run("find", "/sys/fs/cgroup", "-depth", "-type", "d", "-path", f"*/{cgroup.name}*", "-delete")
