import re
import socket

import pytest

from harness import PHFD, TOP, Line, connect, run, service_manager


def test_readiness_status_and_watchdog(serve, file, tmp_path):
    with service_manager(tmp_path) as (environment, expect):
        daemon = serve(file("t.tsv", {"k": "v"}), env={**environment, "WATCHDOG_USEC": "1500000"})
        assert expect("READY=1") == "READY=1\nSTATUS=serving 1 table, 1 keys"
        expect("WATCHDOG=1")
        file("t.tsv", "")
        daemon.hup()
        assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", expect("RELOADING=1"))
        assert re.match(r"READY=1\nSTATUS=.*t.tsv:1: ", expect("the last reload failed"))
        daemon.process.terminate()
        expect("STOPPING=1")


def test_with_socket_activation_a_restart_refuses_no_connection(serve, sample):
    with socket.create_server(("127.0.0.1", 0)) as by_name, socket.create_server(("127.0.0.1", 0)) as by_address:
        line_port, http_port = by_name.getsockname()[1], by_address.getsockname()[1]
        handover = ["bash", "-c", f"exec 100<&{by_name.fileno()} 101<&{by_address.fileno()} 3<&100 4<&101; "
                    'LISTEN_PID=$$ LISTEN_FDS=2 LISTEN_FDNAMES=line:phfd.socket exec "$@"', "bash"]
        for _ in range(2):
            early = Line(connect(line_port))
            early.send("GET t FR")
            daemon = serve("--http", f"127.0.0.1:{http_port}", sample, listen=False, prefix=handover,
                           pass_fds=[by_name.fileno(), by_address.fileno()])
            assert early.read() == "OK France"
            assert daemon.log.count("listening") == daemon.log.count("(inherited)") == 2
            assert daemon.http("/readyz").status == 200
            daemon.stop()


def test_listeners_that_systemd_has_kept_are_used_or_else_shut_down(serve, sample, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as wanted, socket.create_server(("127.0.0.1", 0)) as moved, \
            service_manager(tmp_path) as (environment, expect):
        line_port, http_port = wanted.getsockname()[1], moved.getsockname()[1]
        handover = ["bash", "-c", f"exec 100<&{wanted.fileno()} 101<&{moved.fileno()} 3<&100 4<&101; "
                    'LISTEN_PID=$$ LISTEN_FDS=2 LISTEN_FDNAMES=kept:kept exec "$@"', "bash"]
        early = Line(connect(line_port))
        early.send("GET t FR")
        daemon = serve(f"--line=127.0.0.1:{line_port}", f"--http=0.0.0.0:{http_port}", sample, listen=False,
                       prefix=handover, pass_fds=[wanted.fileno(), moved.fileno()], env={**environment, "FDSTORE": "9"})
        assert early.read() == "OK France" and daemon.log.count("(inherited)") == 1
        assert expect("FDSTORE=1") == "FDSTORE=1\nFDNAME=kept" and daemon.http("/readyz").status == 200


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM])
def test_an_inherited_socket_that_cannot_accept_is_refused(sample, kind):
    with socket.socket(type=kind) as inherited:
        inherited.bind(("127.0.0.1", 0))
        done = run("bash", "-c",
                   f'exec 3<&{inherited.fileno()}; LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES=line exec "$@"',
                   "bash", PHFD, "--http", "off", sample, pass_fds=[inherited.fileno()], status=1)
    assert "takes no stream connections; use ListenStream" in done.stderr


def test_the_unit_asks_for_the_network_that_it_waits_for():
    assert "\nWants=network-online.target\n" in (TOP / "systemd/phfd.service.in").read_text()
