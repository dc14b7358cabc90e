"""What a team sees of the queue with Celery's and Redis's own tools."""

import base64
import json
import os
import ssl
import subprocess
import sys
from contextlib import closing

import pytest
import redis
from kombu.exceptions import OperationalError

from ssanova_service.settings import Settings
from ssanova_service.workers.celery_app import celery_app
from tests.service.programs import listening, program
from tests.service.support import COMMAND, free_port, ok, sample, serving, submit, until, upload
from tests.service.workers.support import ENDLESS, ends_with_one_model, running

on_cluster = pytest.mark.parametrize("new_place", ["cluster"], indirect=True)


@pytest.fixture
def broker(place):
    """A Redis of the test's own, so that no other test's workers answer."""
    port = free_port()
    with listening(port, program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""):
        place |= {"broker_url": f"redis://127.0.0.1:{port}/0", "broker_queue": "ssanova"}
        with redis.Redis(port=port) as client:
            yield client


def waiting(broker):
    """The fits of the queue's messages, the next one first."""
    bodies = (json.loads(message)["body"] for message in broker.lrange("ssanova", 0, -1)[::-1])
    return [json.loads(base64.b64decode(body))[0][0] for body in bodies]


def celery(place, *arguments):
    command = [sys.executable, "-m", "celery", "--broker", place["broker_url"], *arguments, "--timeout", "3", "--json"]
    return json.loads(subprocess.run(command, capture_output=True, text=True).stdout or "{}")


@pytest.mark.slow
@on_cluster
def test_waiting_fits_are_messages_and_running_ones_are_active_tasks(tmp_path, place, broker, monkeypatch):
    for name in ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL", "CELERY_RESULT_BACKEND"):
        monkeypatch.setenv(name, f"redis://127.0.0.1:{free_port()}/0")
    with serving(tmp_path, **place) as server:
        monkeypatch.undo()
        client, dataset_id = server.client, upload(server.client, sample(30_000))
        # Minutes, since each of Celery's commands waits for seconds.
        selector = ENDLESS["selector"] | {"subsample_size": 14_000}
        first = running(client, submit(client, dataset_id, **ENDLESS | {"selector": selector}))
        behind = [submit(client, dataset_id, "y ~ x") for _ in range(3)]
        until(lambda: waiting(broker) == behind)
        ((name, reply),) = until(lambda: celery(place, "inspect", "ping")).items()
        assert (name.partition("@")[0], reply) == ("ssanova", {"ok": "pong"})
        assert [task["args"] for task in until(lambda: celery(place, "inspect", "active"))[name]] == [[first]]
        assert waiting(broker) == behind

        # A fit that loses its process does not wait its turn again.
        server.workers()[0].kill()
        until(lambda: waiting(broker) == [first, *behind])
        running(client, first, attempt=2)
        broker.delete("ssanova")
        until(lambda: waiting(broker) == behind)

        client.post(f"/v1/fits/{first}/cancel")
        started = [ends_with_one_model(client, fit_id)["started_at"] for fit_id in behind]
        assert started == sorted(started)
        until(lambda: not broker.exists("ssanova", "ssanova.unacked"))
        celery(place, "control", "shutdown")
        assert server.supervisor.wait() == 0
    assert "Traceback" not in server.log.read_text()


@pytest.mark.slow
@on_cluster
def test_the_workers_of_an_api_process_take_messages_too(tmp_path, place, broker):
    with serving(tmp_path, workers=2, beside_api=True, drain_seconds=0, **place) as server:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        until(lambda: ok(client.get("/readyz"))["workers"] == 2)
        endless = running(client, submit(client, dataset_id, **ENDLESS))
        ends_with_one_model(client, submit(client, dataset_id, "y ~ x"))
        assert server.log.read_text().count("delivered the fit") >= 2
    assert endless in waiting(broker)


@on_cluster
def test_a_worker_that_cannot_see_the_apis_files_refuses_to_start(tmp_path, place):
    del place["storage_url"]
    environment = os.environ | {f"SSANOVA_{name.upper()}": value for name, value in place.items()}
    with serving(tmp_path, workers=0, **place):
        command = [*COMMAND, "worker", "--data-dir", str(tmp_path / "elsewhere")]
        ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    reason = ended.stderr.splitlines()[-1]
    assert ended.returncode == 1
    assert all(part in reason for part in (f"{tmp_path}/data/", f"{tmp_path}/elsewhere/", "SSANOVA_STORAGE_URL"))


def test_a_broker_with_tls_must_have_a_trusted_certificate_for_its_name(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        key,
        "-out",
        certificate,
        "-subj",
        "/CN=test",
    ]
    subprocess.run(
        [program("openssl"), *request, "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    tls = "--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"

    def connect(host, query="", scheme="rediss"):
        app = celery_app(Settings(broker_url=f"{scheme}://:a/b@c@{host}:{port}/0?{query}"))
        with closing(app), app.connection_for_write() as connection:
            return connection.ensure_connection(max_retries=0).default_channel.client.ping()

    server = program("redis-server"), "--bind", "127.0.0.1", "--port", 0, "--save", "", "--requirepass", "a/b@c"
    with listening(port, *server, *tls):
        assert connect("127.0.0.1", f"ssl_ca_certs={certificate}")
        assert connect("127.0.0.1", "ssl_cert_reqs=none")
        for scheme in ("rediss", "amqps"):
            for host, query in (("127.0.0.1", ""), ("localhost", f"ssl_ca_certs={certificate}")):
                with pytest.raises((OperationalError, ssl.SSLError), match="certificate verify failed"):
                    connect(host, query, scheme)
