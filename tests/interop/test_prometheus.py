"""The metrics, the alerts, the dashboard and the runbook, under a real Prometheus."""

import json
import os
import re
import urllib.parse
import urllib.request

import yaml

from harness import BUILD, PHFCTL, TOP, free_port, run, wait_until

LABEL = 'job "7" <b>\\n\nsecond line'


def test_promtool_accepts_the_metrics_and_the_rules(serve, file, tmp_path):
    run(PHFCTL, "build", "--label", LABEL, file("t.csv", "k,v\n"), "-o", tmp_path / "t.phf")
    daemon = serve("t.phf")
    run("promtool", "check", "metrics", input=daemon.http("/metrics").body.decode())
    run("promtool", "check", "rules", TOP / "conf/alerts.yml")
    used = set(re.findall(r"phfd_\w+", (TOP / "conf/alerts.yml").read_text()))
    assert used <= {name.split("{")[0] for name in daemon.metrics()}


def start_prometheus(peer, file, daemons):
    """Its rules fire at once. Gives a function that makes a query."""
    rules, port = yaml.safe_load((TOP / "conf/alerts.yml").read_text()), free_port()
    for rule in rules["groups"][0]["rules"]:
        rule.pop("for", None)
    config = file("prometheus.yml", yaml.dump({
        "global": {"scrape_interval": "500ms", "evaluation_interval": "250ms"},
        "rule_files": [str(file("rules.yml", yaml.dump(rules)))],
        "scrape_configs": [{"job_name": "phfd", "static_configs": [
            {"targets": [daemon.address("http") for daemon in daemons]}]}]}))
    peer(port, "prometheus", f"--web.listen-address=127.0.0.1:{port}", "--storage.tsdb.path=tsdb", "--config.file",
         config)

    def query(text):
        url = f"http://127.0.0.1:{port}/api/v1/query?query={urllib.parse.quote(text)}"
        try:
            with urllib.request.urlopen(url) as reply:
                return [series["metric"] for series in json.load(reply)["data"]["result"]]
        except urllib.error.HTTPError as error:
            assert error.code == 503, error.read()  # it is still starting
            return []

    return query


def test_a_fleet_follows_the_runbook(serve, peer, file, tmp_path):
    runbook = (TOP / "docs/operating/scaling.md").read_text().split("## Feed a fleet")[1].split("\n## ")[0]
    start, build, promote, undo = re.findall(r"```sh\n *(.*)", runbook)

    def step(command, price=None, job=""):
        if price is not None:
            file("prices.csv", f"sku,price\nx1,{price}\n")
        run("sh", "-c", command, cwd=tmp_path, env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "JOB": job})

    (tmp_path / "tables").mkdir()
    step(build, 10, "first")
    step(promote)
    web = free_port()
    peer(web, "nginx", "-e", "stderr", "-p", tmp_path, "-c", file("nginx.conf", f"""
        daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ access_log off; server {{ listen 127.0.0.1:{web}; root tables; }} }}"""))

    # They poll so seldom that the test decides when each one looks.
    start = start.replace("https://tables.example", f"http://127.0.0.1:{web}").replace("--refresh 60", "--refresh 9999")
    fleet = canary, second, third = [
        serve(*start.replace("/var/lib/phfd", f"state-{n}").replace("prices.phf", name).split()[1:],
              "--layers", "all=prices") for n, name in enumerate(["next.phf", "prices.phf", "prices.phf"])]
    query = start_prometheus(peer, file, fleet)

    def settles(labels, *alerts):
        wanted = {daemon.address("http"): label for daemon, label in zip(fleet, labels)}
        wait_until(lambda: {series["instance"]: series["label"] for series in query(
            'phfd_table_info{table="prices"}')} == wanted, labels)
        wait_until(lambda: [(alert["alertname"], alert.get("table")) for alert in query("ALERTS")] == [
            (name, "prices") for name in alerts], alerts)

    def poll(*daemons):
        return [daemon.ask("RELOAD")[:2] for daemon in daemons]

    settles(["first"] * 3)
    step(build, 20, LABEL)
    poll(*fleet)
    assert [daemon.ask("GET prices x1") for daemon in fleet] == ["OK 20", "OK 10", "OK 10"]
    step(promote)
    poll(canary, second)
    settles([LABEL, LABEL, "first"], "PhfdReplicasDiffer")
    poll(third)
    settles([LABEL] * 3)

    second.json("ROLLBACK prices")
    settles([LABEL, "first", LABEL], "PhfdRolledBack")
    step(undo)
    poll(*fleet)
    settles(["first"] * 3)

    file("tables/next.phf", "<html>The export has failed.</html>")
    step(promote)
    assert poll(*fleet) == ["ER"] * 3
    settles(["first"] * 3, "PhfdSourceFailed")
    step(undo)
    poll(*fleet)
    settles(["first"] * 3)

    dashboard = json.loads((TOP / "conf/dashboard.json").read_text())
    for target in (target for panel in dashboard["panels"] for target in panel["targets"]):
        text = target["expr"].replace("$job", "phfd").replace("$table", ".+").replace("$__rate_interval", "5m")
        assert query(text), text
