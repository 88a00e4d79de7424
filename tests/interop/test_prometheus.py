import re

from harness import TOP, run


def test_promtool_accepts_the_metrics_and_the_rules(daemon):
    run("promtool", "check", "metrics", input=daemon.http("/metrics").body.decode())
    run("promtool", "check", "rules", TOP / "conf/alerts.yml")
    used = set(re.findall(r"phfd_\w+", (TOP / "conf/alerts.yml").read_text()))
    assert used <= {name.split("{")[0] for name in daemon.metrics()}
