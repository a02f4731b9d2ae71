"""No container runs here. docker-compose reads the file, and each of its commands then runs on a local Postgres."""

import os
import shutil
import subprocess
from contextlib import ExitStack, closing

import psycopg
import pytest
import yaml

from flagtag.runtime.settings import Settings
from flagtag.store.database import Database
from flagtag.store.migrate import migrate
from tests.builders import START, flat
from tests.doc_pages import block
from tests.processes import FLAGTAG, ROOT, Process, ServiceProcess
from tests.servers import installed, postgres_with_passwords, run_sql, systems_postgres

PASSWORDS = {"POSTGRES_PASSWORD": "super", "OWNER_PASSWORD": "it's @/:%", "SERVICE_PASSWORD": "serve"}
RULEBOOK = "[[price_cap]]\nfrom = 2018-10-01\nvalue = 700\nmark = 'assumed'\nevidence = 'Invented.'\n"
WORKING_FOLDER = "/home/flagtag"


def config(folder, **variables):
    command = [installed("docker-compose"), "--file", folder / "docker-compose.yml", "config"]
    return subprocess.run(command, env={"PATH": os.environ["PATH"], **variables}, capture_output=True, text=True)


class Containers:
    """Runs a service's command with its own environment alone. Each has a folder that stands for its file system."""

    def __init__(self, project, port):
        self._project, self._port = project, port
        self.services = yaml.safe_load(config(project, **PASSWORDS).stdout)["services"]

    def options(self, name):
        service, root = self.services[name], self._project / "containers" / name
        (working := root / WORKING_FOLDER[1:]).mkdir(parents=True, exist_ok=True)
        for mount in service["volumes"]:
            source, target = mount.split(":")[:2] if isinstance(mount, str) else (mount["source"], mount["target"])
            if source.startswith("/") and not (link := root / target[1:]).exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(source)
        own = {variable: value for variable, value in service["environment"].items() if value is not None}
        # These stand for Compose's network, in which the host `postgres` is the server.
        network = {"PGHOSTADDR": "127.0.0.1", "PGPORT": self._port}
        return {"cwd": working, "env": own | network | {"PYTHONPATH": str(ROOT / "app")}}

    def run(self, name, *arguments):
        command = [*FLAGTAG, *(arguments or self.services[name]["command"])]
        if name == "roles":
            program, *rest = (each.replace("=/", "=../../") for each in self.services[name]["command"])
            command = [systems_postgres() / program, *rest]
        done = subprocess.run(command, capture_output=True, text=True, **self.options(name))
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()


@pytest.fixture
def project(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    (tmp_path / "deploy" / "rulebooks" / "mine.toml").write_text(RULEBOOK)
    (tmp_path / ".env").write_text(block("operations.md", "ini") + "FLAGTAG_OPEN_READS=true\n")
    return tmp_path


@pytest.mark.parametrize("password", PASSWORDS)
def test_no_password_has_a_default(password):
    refusal = config(ROOT, **PASSWORDS | {password: ""})
    assert (refusal.returncode, f"set {password}" in refusal.stderr) == (1, True)


def test_every_setting_reaches_every_flagtag_container_and_no_other_roles_password_does():
    of_the_database = {"database_url", "database_url_file", "data_dir", "read_only"}
    given = {f"FLAGTAG_{name.upper()}": name for name in Settings.model_fields.keys() - of_the_database}
    services = yaml.safe_load(config(ROOT, **PASSWORDS, **given).stdout)["services"]
    for name, role in (("migrate", "OWNER"), ("api", "SERVICE"), ("worker", "SERVICE")):
        environment = services[name]["environment"]
        assert environment.items() >= given.items()
        assert set(environment.values()) & set(PASSWORDS.values()) == {PASSWORDS[f"{role}_PASSWORD"]}
    assert f"WORKDIR {WORKING_FOLDER}\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.parametrize("volume", ["new", "from 0.3.0"])
def test_the_services_run_without_the_superuser_and_with_the_rulebook(project, volume):
    with postgres_with_passwords("flagtag", "super") as port, ExitStack() as stack:
        superuser, containers = f"postgresql://flagtag:super@127.0.0.1:{port}/flagtag", Containers(project, port)
        if volume != "new":
            with closing(Database(superuser)) as database:
                migrate(database, "0012")
        for name in ("roles", "migrate", "roles", "migrate"):  # Each `up` runs them again.
            containers.run(name)
        key = containers.run("api", "keys", "create", "admin", "--role", "operate")
        stack.enter_context(
            Process(project, *containers.services["worker"]["command"], options=containers.options("worker"))
        )
        # The last of a repeated option counts, so the API stays on loopback and takes a free port.
        verb, *arguments = *containers.services["api"]["command"], "--host", "127.0.0.1", "--port", 0
        service = stack.enter_context(ServiceProcess(project, *arguments, verb=verb, options=containers.options("api")))

        service.new_api(key).store(flat(START, 900))
        assert service.api.get(f"/v1/periods/{START}")["price"] == 700
        assert service.new_api(key).replay(trading_day="2019-01-24")["status"] == "done"
        assert service.api.get("/readyz") == {"status": "ready"}
        containers.run("api", "backup", "monday.dump")
        users = "SELECT DISTINCT usename FROM pg_stat_activity WHERE application_name = 'flagtag'"
        assert run_sql(superuser, users) == [("flagtag_service",)]
        owners = "SELECT relowner, relnamespace FROM pg_class UNION SELECT proowner, pronamespace FROM pg_proc"
        owners = (
            f"SELECT DISTINCT relowner::regrole::text FROM ({owners}) o WHERE relnamespace = 'public'::regnamespace"
        )
        assert run_sql(superuser, owners) == [("flagtag_owner",)]
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            run_sql(
                superuser.replace("flagtag:super", "flagtag_service:serve"), "DROP TRIGGER append_only ON revisions"
            )
