"""What a running service logs."""

from tests.api_client import lines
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
