"""Tables that a program prints."""

import os
import re
import shlex
import signal
import sys
from pathlib import Path

import pytest

from harness import PHFCTL, PHFD, SKIPPED_SECONDS, Process, dump, numbered, refusal, run, wait_until
from web import reply

ODD_NAME = "-a 'b' \"c\" $(touch pwned) `x`;.txt"


def printed(command, *flags, status=0, **options):
    done = run(PHFCTL, "dump", "--command", command, *flags, status=status, **options)
    return done.stderr if status else done.stdout


def is_gone(pid):
    """An orphan that has been killed is not ours to wait for."""
    try:
        return "(zombie)" in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True


def children(daemon):
    return "".join(path.read_text() for path in Path(f"/proc/{daemon.process.pid}/task").glob("*/children"))


@pytest.mark.parametrize("words", [
    "a 'b c' \"d e\"", r"a\ b \'c \\", r""" "a\"b" "\$x" "\n" 'a\b' """, "a''b \"\" x'y'\"z\"", "\t a \t b", "'|' \\;"])
def test_words_are_split_as_the_shell_splits_them(words):
    command = f"{sys.executable} -c 'import sys; print(\"k\\t%r\" % sys.argv[1:])' {words}"
    assert dump("", "--command", command) == {"k": run("sh", "-c", command).stdout[2:-1]}


def test_nothing_is_expanded():
    assert dump("", "--command", r"printf 'k\t%s%s%s' $HOME *$(id) ~") == {"k": "$HOME*$(id)~"}


@pytest.mark.parametrize("command, complaint", [
    ("cat 'secret", "never closed"), ("cat secret\\", "never closed"), ("cat secret | sort", "sh -c"),
    ("PGPASSWORD=secret psql", "put env in front"), ("'' secret", "names no program"),
    ("cat {} secret", "there is no file"),
    ("no-such-program secret", "no-such-program: cannot run the program: No such"),
    ("'mysql -psecret -e' x", r"mysql \.\.\.: cannot run"), ("/dev/null secret", "Permission denied"),
    ("sh -c 'kill -9 $$' secret", "killed by signal 9"),
    ("sh -c 'echo a,1; seq 99999 >&2; echo the end >&2; exit 3' secret", r"status 3; .*: \.\.\..* 99999 the end$")])
def test_a_bad_command_is_explained_without_its_arguments(command, complaint):
    done = run(PHFD, "--check", "--command", command, "t=", status=None)
    assert done.returncode in (1, 2) and re.search(complaint, done.stderr, re.M) and "secret" not in done.stderr


@pytest.mark.threads
@pytest.mark.storages("plain", "disk")
def test_output_counts_only_if_the_program_succeeds(serve, file, tmp_path):
    file("rows", numbered(2000, "old"))
    file("status", "0")
    daemon = serve("--keep-previous", "--command",
                   "sh -c 'cat rows; echo trouble >&2; exit $(cat status)' hunter2", "t=")
    assert daemon.json("RELOAD")["tables"][0]["build"] == "none"
    file("rows", numbered(2000, "new"))
    file("status", "4")
    assert re.search("sh: .* status 4; .*trouble", daemon.ask("RELOAD")) and daemon.ask("GET t k1") == "OK old"
    file("status", "0")
    daemon.json("RELOAD")
    file("rows", numbered(5))
    assert "max-shrink" in daemon.ask("RELOAD") and daemon.ask("GET t k1") == "OK new"
    daemon.json("ROLLBACK t")
    assert daemon.ask("GET t k1") == "OK old" and children(daemon) == ""
    assert "hunter2" not in daemon.log + daemon.ask("TABLES") + daemon.ask("STATS") + str(daemon.metrics())


def test_it_is_polled_and_its_last_good_copy_outlasts_it(serve, file, faults, tmp_path):
    counters, environment = faults
    flags = "--state-dir", "state", "--command", "env PASSWORD=hunter2 cat rows"
    file("rows", {"k": "old"})
    daemon = serve(*flags, env=environment)
    file("rows", {"k": "new"})
    counters[SKIPPED_SECONDS] = 400
    daemon.wait_for_value("env", "k", "new")
    daemon.wait_until_saved()
    daemon.stop()
    (tmp_path / "rows").unlink()
    again = serve(*flags)
    assert again.ask("GET env k") == "OK new" and again.tables()["env"]["stale"]
    assert not any(b"hunter2" in path.read_bytes() for path in (tmp_path / "state").iterdir())


@pytest.mark.threads
@pytest.mark.parametrize("how", ["timeout", "cancel", "stop"])
@pytest.mark.parametrize("output", ["", "exec >&-;"], ids=["open", "closed"])
def test_a_program_that_hangs_is_ended_with_its_children(serve, file, faults, tmp_path, how, output):
    """Polls are off, because the daemon would otherwise run the program again a second after it has failed."""
    counters, environment = faults
    script = file("script", "echo k,old")
    daemon = serve("--refresh=0", "--command", "sh script", "t=", env=environment)
    script.write_text(f"trap '' TERM; echo k,new; {output} sleep 999 &"
                      "timeout 999 sh -c 'echo $0 $1 $$ >pids.new; mv pids.new pids; exec sleep 999' $$ $!")
    client = daemon.line()
    client.send("RELOAD")
    pids = wait_until(lambda: (tmp_path / "pids").exists() and (tmp_path / "pids").read_text().split())
    if how == "stop":
        assert daemon.stop() == 0
    else:
        def has_failed():
            counters[SKIPPED_SECONDS] += 100 * (how == "timeout")
            return daemon.tables()["t"]["stale"] or how == "cancel" and not daemon.json("CANCEL")

        wait_until(has_failed)
        assert re.search("no progress" if how == "timeout" else "cancelled", client.read())
        wait_until(lambda: children(daemon) == "")
        assert daemon.ask("GET t k") == "OK old"
    wait_until(lambda: all(map(is_gone, pids)))


@pytest.mark.parametrize("words", [[PHFCTL, "dump"], [PHFD, "--check"]], ids=["phfctl", "check"])
def test_an_interrupt_ends_the_children_too(words, tmp_path):
    process = Process([*words, "--command", "sh -c 'sleep 999 & echo $! >pid.new; mv pid.new pid; wait'"],
                      tmp_path / "log", cwd=tmp_path)
    wait_until((tmp_path / "pid").exists)
    assert process.stop() == -signal.SIGTERM
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_an_interrupt_ends_the_children_of_a_program_that_has_only_just_started(tmp_path):
    """strace holds up the thread that has started it, and another thread takes the signal."""
    run("strace", "-fq", "-e", "trace=?vfork", "-e", "inject=?vfork:delay_exit=1s", PHFD, "--check", "--command",
        "sh -c 'sleep 999 & echo $! >pid; kill $PPID; wait'", status=-signal.SIGTERM, cwd=tmp_path)
    assert is_gone(int((tmp_path / "pid").read_text()))


def test_output_that_failed_or_was_rolled_back_from_is_asked_for_again(serve, file):
    file("rows", "k,old\n")
    daemon = serve("--keep-previous", "--command", "cat rows", file("t", "the same"))
    file("rows", "").unlink()
    assert "status 1" in daemon.ask("RELOAD --force") and "status 1" in daemon.ask("RELOAD")
    file("rows", "k,new\n")
    for request, value in [("RELOAD", "new"), ("ROLLBACK t", "old"), ("RELOAD", "old")]:
        daemon.json(request)
        assert daemon.ask("GET t k") == f"OK {value}"
    file("rows", "k,newer\n")
    assert daemon.json("RELOAD")["ok"] and daemon.ask("GET t k") == "OK newer"


def test_a_path_with_a_blank_may_be_quoted_alone(file, tmp_path):
    file("a b", "#!/bin/sh\necho k,v").chmod(0o755)
    assert "'k' -> 'v'" in run(PHFD, "--check", "-c", file("c.conf", '[table t]\ncommand = "./a b"'), cwd="/").stdout


def test_the_program_dies_with_a_daemon_that_is_killed(serve, tmp_path):
    daemon = serve("--command", "sh -c 'echo $$ >pid.new; mv pid.new pid; exec sleep 999'", wait="listening")
    wait_until((tmp_path / "pid").exists)
    daemon.crash()
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_it_inherits_no_descriptor_and_no_signal(serve, tmp_path):
    def ignore_children():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    with open(tmp_path / "inherited", "w") as inherited:
        for name, command, flags in [("fds", "ls /proc/self/fd", ["--format=list"]),
                                     ("signals", "grep -E 'Sig(Blk|Ign)' /proc/self/status", [])]:
            daemon = serve("--command", command, *flags, "t=", pass_fds=[inherited.fileno()],
                           preexec_fn=ignore_children)
            if name == "fds":  # The fourth is the folder that ls is reading.
                assert sorted(daemon.redis("HSCAN", "t", "0", "NOVALUES")[1]) == ["0", "1", "2", "3"]
            else:  # Signals 32 and 33 are the C library's own, and it lets no program set them.
                for mask in ("SigBlk:", "SigIgn:"):
                    assert int(daemon.ask(f"GET t {mask}").removeprefix("OK "), 16) & ~(3 << 31) == 0


def test_a_child_that_is_still_printing_is_waited_for():
    assert dump("", "--command", "sh -c 'echo a,1; (while kill -0 $$ && ! grep -q zombie /proc/$$/status; do :; done;"
                                 "echo b,2) &'") == {"a": "1", "b": "2"}


@pytest.mark.threads
def test_with_a_file_it_runs_when_that_changes(serve, file, tmp_path):
    (tmp_path / "etc").mkdir()
    file(f"etc/{ODD_NAME}", "k=old\n#1")
    file("etc/a b", "#!/bin/sh\necho >>runs; grep k \"$1\" | tr = ,").chmod(0o755)
    daemon = serve("-c", file("etc/phfd.conf", f"[server]\nwatch = yes\n[table t]\nfile = {ODD_NAME}\n"
                                               "command = './a b' {}\n").relative_to(tmp_path))

    def runs():
        return len((tmp_path / "etc/runs").read_text())

    daemon.json("RELOAD")
    assert (daemon.ask("GET t k"), runs()) == ("OK old", 1)
    assert (daemon.json("RELOAD --force")["tables"][0]["build"], runs()) == ("none", 2)
    file(f"etc/{ODD_NAME}", "k=old\n#2")
    daemon.wait_for_log("unchanged, so nothing is built", 2)
    file(f"etc/{ODD_NAME}", "k=new")
    daemon.wait_for_value("t", "k", "new")
    assert runs() == 4 and not list(tmp_path.glob("**/pwned"))


def test_the_format_is_that_of_the_output(file):
    assert dump(file("t.json", "a=1\n"), "--command", "sed s/=/,/ {}") == {"a": "1"}
    assert "t.json: sed's output:2: " in refusal(file("t.json", "a=1\n=2\n"), "--command", "sed s/=/,/ {}")


def test_with_a_url_it_runs_when_that_changes(serve, site, tmp_path):
    server = site(t=reply("k=old\n", ETag='"1"'))
    daemon = serve("--command", "sh -c 'echo >>runs; tr = , <$0' {}", f"{server.url}/t")
    for route in (reply("k=old\n", ETag='"1"'), reply("k=old\n", ETag='"2"'), reply("k=new\n")):
        assert (daemon.ask("GET t k"), (tmp_path / "runs").read_text()) == ("OK old", "\n")
        server.routes["/t"] = route
        daemon.json("RELOAD")
    assert daemon.ask("GET t k") == "OK new"


def test_what_it_cannot_go_with_is_refused_by_name(file, tmp_path):
    assert "command cannot go with a folder" in refusal(tmp_path, "--command", "cat {}")
    appends = "sh -c 'cat $0; echo >>$0' {}"
    assert "changed while the command read it" in refusal(file("t", "a,1\n"), "--command", appends)
    config = file("c.conf", "[table a]\ncommand = \"echo a,1\"\n[table b]\nlayers = a\ncommand = echo\n")
    assert "command cannot go with layers" in run(PHFD, "--check", "-c", config, status=1).stderr


def test_only_the_configuration_or_a_flag_names_one(file):
    done = run(PHFD, "--check", file("t.csv", "a,1\n"), env={**os.environ, "PHFD_COMMAND": "echo b,2"})
    assert "'a' -> '1'" in done.stdout


def test_the_check_runs_it_once_and_suggests_options(tmp_path):
    command = shlex.join(["sh", "-c", "echo >>runs; printf 'sku,price\\nx1,10\\nx2,20\\n'", "hunter2"])
    report = run(PHFD, "--check", "--command", command, "t=", cwd=tmp_path).stdout
    assert "phfd --command 'sh ...' --header t=\n" in report and (tmp_path / "runs").read_text() == "\n"


@pytest.mark.parametrize("limit, size", [("--max-download=1M", 1 << 20), ("--max-memory=8M", 64 << 20)])
def test_endless_output_is_refused(limit, size):
    result = run(PHFD, "--check", limit, "--command", "yes", status=1)
    assert f"yes: the output is larger than max-download, which is {size} bytes" in result.stderr


def test_phfctl_reads_standard_input():
    assert run(PHFCTL, "dump", "-", input="a,1\n").stdout == printed("echo a,1") == '{"key":"a","value":"1"}\n'


@pytest.mark.parametrize("name, remedy", [("gs://b/k", "set command"), ("file:///t.csv", "the path alone"),
                                          ("t=-", "name /dev/stdin")])
def test_other_places_get_a_remedy(name, remedy):
    assert remedy in run(PHFD, "--check", name, status=1).stderr
