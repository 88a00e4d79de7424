import re
import shutil

from harness import BUILD, TOP, run


def test_the_units_are_valid_and_confined(tmp_path):
    unit = tmp_path / "phfd.service"
    unit.write_text((TOP / "systemd/phfd.service.in").read_text().replace("@bindir@", str(BUILD))
                    .replace("@sysconfdir@", "/etc"))
    shutil.copy(TOP / "systemd/phfd.socket", tmp_path)
    assert "phfd" not in run("systemd-analyze", "verify", "--man=no", unit, tmp_path / "phfd.socket").stderr
    report = run("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for phfd.service: ([\d.]+)", report)[1]) <= 2.0
