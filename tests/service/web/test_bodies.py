import socket

import pytest

from tests.service.support import encode, ok, problem, sample, until

CSV = b"x,y\n1,2\n3,4\n"


def test_a_multipart_file_of_many_chunks_arrives_whole(api):
    dataset = ok(api.post("/v1/datasets", files={"file": ("größe.csv", encode(sample(50_000), "csv"))}), 201)
    assert (dataset["name"], dataset["n_rows"]) == ("größe.csv", 50_000)


@pytest.mark.parametrize(
    ("request_parts", "cause"),
    [
        ({"files": {"data": CSV}}, "'data'"),
        ({"files": {"file": CSV}, "data": {"delimiter": ";"}}, "query"),
        ({"files": [("file", CSV), ("file", CSV)]}, "second"),
        ({"content": CSV, "headers": {"content-type": "multipart/form-data"}}, "boundary"),
        ({"content": CSV, "headers": {"content-type": "multipart/form-data; boundary=b"}}, "multipart"),
        ({"content": b""}, "empty"),
    ],
)
def test_a_body_without_exactly_one_file_is_refused(api, request_parts, cause):
    assert cause in problem(api.post("/v1/datasets", **request_parts), 422)["detail"]


def test_a_multipart_body_that_is_cut_short_is_refused(api):
    content = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + CSV
    response = api.post("/v1/datasets", content=content, headers={"content-type": "multipart/form-data; boundary=b"})
    assert "last boundary" in problem(response, 422)["detail"]


@pytest.mark.parametrize("settings", [{"max_upload_bytes": 20}])
def test_a_body_over_the_limit_is_refused_with_or_without_a_length(idle):
    for content in (CSV * 2, iter([CSV, CSV])):
        assert "SSANOVA_MAX_UPLOAD_BYTES" in problem(idle.post("/v1/datasets", content=content), 413)["detail"]


def test_a_broken_off_upload_leaves_nothing(server, api):
    scratch, before = server.log.parent / "data" / "scratch", ok(api.get("/v1/datasets"))
    with socket.create_connection(("127.0.0.1", api.base_url.port)) as connection:
        connection.sendall(b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999\r\n\r\n" + CSV)
        until(lambda: list(scratch.glob("tmp*")))
    until(lambda: not list(scratch.glob("tmp*")))
    assert ok(api.get("/v1/datasets")) == before
