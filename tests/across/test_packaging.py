"""What is installed from a wheel or a git URL runs outside the checkout; and the container files hold together."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
import yaml

from tests.processes import ROOT, ServiceProcess, environment
from tests.reports import ranked_xml
from tests.shared_files import SHARED


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo(source, tmp_path):
    project = tmp_path / "project"
    for name in ("app", "migrations"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, project)
        target = next(tmp_path.glob("*.whl"))
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
            run("git", *step, cwd=project)
        target = f"git+{project.as_uri()}"
    installed = tmp_path / "installed"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        installed,
        target,
    )
    shutil.rmtree(project)

    # -S leaves out the link to the checkout, while the dependencies are borrowed from this environment.
    path = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": environment() | {"PYTHONPATH": path}}
    assert run(sys.executable, "-S", "-c", "import flagtag; print(flagtag.__file__)", **options).startswith(
        str(installed)
    )
    command = [sys.executable, "-S", installed / "bin" / "flagtag"]
    released = "from app.engine import calculate; import flagtag.engine as new; print(calculate is new.calculate)"
    assert run(sys.executable, "-S", "-c", released, **options) == "True\n"

    (tmp_path / "app.py").write_text("raise SystemExit('the user\\'s own app.py was run')")
    (tmp_path / "set.xml").write_text(ranked_xml())
    real = SHARED / "semo" / "PUB_5MinImbalPrcSuppInfo_202604270720.xml"
    for file, price in [("set.xml", "70.00"), *([(real, "50.48")] if real.exists() else [])]:
        script = f"import flagtag; print(flagtag.price({str(file)!r}, exact=True).prices.price[0])"
        assert run(sys.executable, "-S", "-c", script, **options) == f"{price}\n"
        assert f"price {price}" in run(*command, "price", file, **options)
    with ServiceProcess(
        tmp_path, "--data-dir", tmp_path / "data", verb="demo", command=command, options=options
    ) as demo:
        day = demo.api.get("/v1/trading-days/2019-01-24")
        assert day["status"] == "complete"
        assert day["invented"] is True
        for page in ("/", "/docs", "/static/views/day.js", "/static/vendor/uplot/LICENSE"):
            assert demo.api.get(page)


def test_the_container_files():
    compose, dockerfile = ((ROOT / name).read_text() for name in ("docker-compose.yml", "Dockerfile"))
    assert "backups:/backups" in yaml.safe_load(compose)["services"]["api"]["volumes"]
    assert "/backups" in dockerfile
    assert re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE) == ["10001"]
    copied = [name for line in re.findall(r"^COPY ([^-].*) \S+$", dockerfile, re.MULTILINE) for name in line.split()]
    kept = (ROOT / ".dockerignore").read_text().split()
    assert [name for name in copied if (ROOT / name).exists() and f"!{name}" in kept] == copied != []


def test_the_first_releases_command_still_runs():
    assert run(sys.executable, "-m", "app", "--version").startswith("flagtag 0.")


def test_a_users_own_app_folder_is_not_hidden(tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "engine.py").write_text("OWNER = 'the user'")
    assert (
        run(sys.executable, "-c", "import flagtag, app.engine; print(app.engine.OWNER)", cwd=tmp_path) == "the user\n"
    )


def test_the_pins_name_no_index():
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in (ROOT / "constraints.txt").read_text().splitlines())
