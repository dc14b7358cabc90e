import pytest

from ssanova.tables.buckets import with_encoded_password
from ssanova_service.backend import Backend
from ssanova_service.errors import Unavailable
from ssanova_service.settings import Settings


@pytest.mark.parametrize(
    ("password", "encoded"),
    [("a/b+c", "a%2Fb%2Bc"), ("/ab", "%2Fab"), ("a@b", "a%40b"), ("a?b#c:d", "a%3Fb%23c%3Ad"), ("a%2Fb", "a%2Fb")],
)
@pytest.mark.parametrize(
    "url",
    ["s3://KEY:{}@bucket/a@b?region=x", "s3://KEY:{}@bucket", "redis://:{}@host:1/0", "postgresql://u@x:{}@[::1]/d"],
)
def test_a_password_may_be_pasted_in_as_it_is(url, password, encoded):
    assert with_encoded_password(url.format(password)) == url.format(encoded)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://db:5432/name?user=a@b",
        "postgresql://[::1]:5432/name?user=a@b",
        "redis://one:1;redis://:secret@two:1",
        "s3://bucket/a:b@c",
        "s3://bucket?endpoint_override=http://a@b",
        "sqlite:///a:b@c.db",
    ],
)
def test_other_urls_stay(url):
    assert with_encoded_password(url) == url


def test_no_part_of_a_secret_becomes_a_name(tmp_path):
    url = "s3://KEY:123/secret@bucket/prefix?endpoint_override=127.0.0.1:1"
    backend = Backend(Settings(data_dir=tmp_path, storage_url=url, database_url="postgresql://u:p@secret@127.0.0.1/d"))
    assert backend.store.name == "s3://bucket/prefix at 127.0.0.1:1"
    assert "secret" not in backend.database.name
    with pytest.raises(Unavailable, match="must be s3://"):
        Backend(Settings(data_dir=tmp_path, storage_url="s3://KEY:a/secret"))
