"""Processes that share a data folder and cannot see each other, as two containers on one volume."""

import signal
import subprocess

import psutil
import pytest

from flagtag.store.embedded.server import EmbeddedPostgres
from tests.builders import START, after, flat
from tests.in_process import Service
from tests.processes import FLAGTAG, Process, ServiceProcess
from tests.waiting import wait_for

APART = ["unshare", "--pid", "--ipc", "--fork", "--mount-proc", "--kill-child=SIGTERM"]


@pytest.fixture(autouse=True)
def _namespaces():
    if subprocess.run(["sh", "-c", f"{' '.join(APART)} true"], capture_output=True).returncode:
        pytest.skip("this user cannot make namespaces")


class Container(ServiceProcess):
    def __init__(self, folder, data, first="true"):
        super().__init__(folder, "--data-dir", data, command=[*APART, "sh", "-c", f'{first}; exec "$@"', "-", *FLAGTAG])

    def stop(self):
        if self.process.poll() is None:
            psutil.Process(self.process.pid).children()[0].send_signal(signal.SIGTERM)
        return self.process.wait(90)


def prices(service):
    return [row["price"] for row in service.api.items("/v1/prices")]


def test_two_containers_share_one_server_and_the_survivor_takes_over(tmp_path):
    data = tmp_path / "d"
    with Container(tmp_path, data) as first, Container(tmp_path, data) as second:
        first.api.store(flat(START, 1))
        second.api.store(flat(after(START, 1), 2))
        assert (data / "postgres.log").read_text().count("starting PostgreSQL") == 1
        assert first.stop() == 0
        wait_for(lambda: second.api.http.get("/readyz").status_code == 200, "the survivor's own server")
        second.api.store(flat(after(START, 2), 3))
    with Service(data_dir=data) as service:
        assert prices(service) == [1, 2, 3]


def test_the_last_one_out_stops_a_server_that_it_cannot_see(tmp_path):
    data = tmp_path / "d"
    with ServiceProcess(tmp_path, "--data-dir", data) as host, Container(tmp_path, data) as container:
        host.stop()
        container.api.store(flat(START, 1))
    assert not EmbeddedPostgres(data).is_running()
    assert "database system is shut down" in (data / "postgres.log").read_text().splitlines()[-1]


def test_a_server_whose_socket_is_out_of_reach_is_refused_and_left_alone(tmp_path):
    data = tmp_path / ("a path too long for a socket " * 4)
    server = EmbeddedPostgres(data)
    with ServiceProcess(tmp_path, "--data-dir", data) as service:
        service.api.store(flat(START, 1))
        hidden = f'mount -t tmpfs none {server.url.partition("host=")[2].partition("&")[0]}; exec "$@"'
        other = Process(tmp_path, "migrate", "--data-dir", data, command=[*APART, "sh", "-c", hidden, "-", *FLAGTAG])
        assert other.process.wait(90) == 2
        assert "cannot be reached from here" in other.log.read_text()
        assert prices(service) == [1]
