import resource

import pytest

from tests.service.support import encode, ok, problem, sample, serving, until, upload


def test_a_file_comes_back_whole_and_is_gone_once_deleted(backend):
    content = bytes(range(256)) * 50_000
    with backend.scratch() as folder:
        (folder / "file").write_bytes(content)
        backend.store.put("key", folder / "file")
    with backend.store.local("key") as path:
        assert path.read_bytes() == content
    for _ in range(2):
        backend.store.delete("key")
    with pytest.raises(FileNotFoundError), backend.store.local("key"):
        pass
    assert not list(backend.scratch_dir.iterdir())


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="the limit on a running process needs Linux")
def test_a_disk_that_takes_no_more_gives_a_clear_error_and_leaves_nothing(tmp_path, place):
    """The kernel refuses the writes, through a limit on the size of a file."""
    with serving(tmp_path, workers=0, **place) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (2_000_000, resource.RLIM_INFINITY))
        assert (
            problem(server.client.post("/v1/datasets", content=encode(sample(50_000), "csv")), 507)["code"]
            == "disk_full"
        )
        assert ok(server.client.get("/v1/datasets"))["items"] == []
        until(lambda: not list((tmp_path / "data").glob("scratch/*")))
        upload(server.client, sample(50))
