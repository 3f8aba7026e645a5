"""Without a container engine: the files are validated, and their commands run on this machine."""

import json
import shutil
import subprocess
import sys
import zipfile
from contextlib import ExitStack, contextmanager

import pytest
import yaml
from distributed import Client
from dockerfile_parse import DockerfileParser
from kubernetes_validate import validate


def dockerfile(site):
    with (site.deploy / "Dockerfile").open("rb") as file:
        steps = DockerfileParser(fileobj=file).structure
    return [(step["instruction"], step["value"]) for step in steps]


def local(site, command):
    """A container's command, with its paths moved to the test's."""
    return [word.replace("/etc/dfestimate", str(site.deploy)) for word in command]


def test_the_image_runs_the_job_and_not_as_root(site):
    steps = dockerfile(site)
    last_stage = dict(steps[max(i for i, step in enumerate(steps) if step[0] == "FROM") :])
    assert int(last_stage["USER"]) > 0
    site.run(*local(site, json.loads(last_stage["CMD"])))
    assert site.status() == "passed"
    assert (site.state / "history.db").exists()
    assert (site.state / "report.html").exists()


def test_the_build_context_is_enough(empty_site):
    site, root = empty_site, empty_site.deploy.parent
    context = site.folder / "context"
    (context / "deploy").mkdir(parents=True)
    for line in (root / ".dockerignore").read_text().splitlines():
        if line.startswith("!"):
            copy = shutil.copytree if (root / line[1:]).is_dir() else shutil.copy
            copy(root / line[1:], context / line[1:])
    for instruction, value in dockerfile(site):
        if instruction == "COPY" and not value.startswith("--from"):
            assert all((context / source).exists() for source in value.split()[:-1])
    site.run("uv", "build", "--wheel", "--python", sys.executable, "--out-dir", "dist", context)
    with zipfile.ZipFile(next((site.folder / "dist").glob("*.whl"))) as wheel:
        [metadata] = (wheel.read(name) for name in wheel.namelist() if name.endswith("/METADATA"))
    for extra in dict(dockerfile(site))["ARG"].removeprefix("EXTRAS=").split(","):
        assert f"Provides-Extra: {extra}\n".encode() in metadata


def test_the_example_data_never_replaces_files(site):
    site.skew_a_key()
    before = site.first_file().read_bytes()
    site.run(sys.executable, site.deploy / "example_data.py", site.data)
    assert site.first_file().read_bytes() == before


def test_compose_fits_its_schema(empty_site):
    schema = ["--builtin-schema", "vendor.compose-spec"]
    assert "ok" in empty_site.run("check-jsonschema", *schema, empty_site.deploy / "compose.yaml")


@contextmanager
def daemon(site, command):
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen([*command, *loopback], env=site.env, cwd=site.folder)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


@pytest.mark.xdist_group("dask")
def test_the_compose_services_as_processes(site):
    services = yaml.safe_load((site.deploy / "compose.yaml").read_text())["services"]
    assert not any("ports" in service for service in services.values())
    scheduler, worker = (services[name]["command"] for name in ("scheduler", "worker"))
    variables = services["job"]["environment"]
    announced = site.folder / "scheduler.json"
    with ExitStack() as stack:
        anywhere = [word.replace("8786", "0") for word in scheduler]
        stack.enter_context(daemon(site, [*anywhere, "--scheduler-file", announced]))
        client = stack.enter_context(Client(scheduler_file=str(announced), set_as_default=False))
        address = client.scheduler.address
        worker[worker.index(variables["DFESTIMATE_ADDRESS"])] = address
        for _ in range(replicas := services["worker"]["deploy"]["replicas"]):
            stack.enter_context(daemon(site, worker))
        client.wait_for_workers(replicas, timeout=120)
        site.env |= variables | {"DFESTIMATE_ADDRESS": address}
        site.run("dfestimate", "run", site.job)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert site.status() == "passed"
    assert sum(tasks.values()) > 0


def manifests(site):
    return list(yaml.safe_load_all((site.deploy / "cronjob.yaml").read_text()))


def test_the_cronjob_fits_its_schema(empty_site):
    versions = [validate(manifest, "1.33", strict=True) for manifest in manifests(empty_site)]
    assert versions == ["1.33", "1.33"]


def test_the_cronjob_passes_on_a_warning_and_stops_on_a_failure(site):
    job = manifests(site)[1]["spec"]["jobTemplate"]["spec"]
    command = local(site, job["template"]["spec"]["containers"][0]["command"])
    [final] = job["podFailurePolicy"]["rules"][0]["onExitCodes"]["values"]
    site.skew_a_key()
    site.run(*command)
    assert site.status() == "warned"
    site.repeat_an_order()
    site.run(*command, code=final)
    shutil.rmtree(site.data)
    site.run(*command, code=3)
