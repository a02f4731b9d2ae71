"""What a running service logs."""

from tests.api_client import lines
from tests.in_process import new_key
from tests.processes import ServiceProcess
from tests.waiting import wait_for


def test_logs_are_json_and_carry_the_request_id(new_database, tmp_path):
    with ServiceProcess(tmp_path, database_url=new_database()) as service:
        reply = service.api.http.get("/v1/periods/2020-01-01T00:00:00Z", headers={"X-Request-ID": "trace-7"})
        assert reply.headers["X-Request-ID"] == reply.json()["request_id"] == "trace-7"
        [line] = wait_for(
            lambda: [x for x in lines(service.log.read_text()) if x.get("request_id") == "trace-7"], "the log"
        )
        assert line["status"] == 404
        assert line["path"] == "/v1/periods/2020-01-01T00:00:00Z"


def test_the_clients_address_is_logged_and_a_key_never_is(new_database, tmp_path):
    key = new_key("desk", "read", database_url=(url := new_database()))
    with ServiceProcess(tmp_path, database_url=url, log_level="DEBUG") as service:
        get = service.api.http.get
        get("/v1/access", auth=(key, key), headers={"X-Forwarded-For": "192.0.2.7"})
        get(f"/v1/periods/{key}", params={key: key}, headers={"X-Request-ID": key})
    requests = [line for line in lines(service.log.read_text()) if line.get("path", "").startswith("/v1")]
    assert [(line["client"], line.get("key")) for line in requests] == [("192.0.2.7", "desk"), ("127.0.0.1", None)]
    assert key[3:] not in service.log.read_text()
