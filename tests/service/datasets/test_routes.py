import pytest

from tests.service.support import encode, ok, problem, sample, submit, upload


@pytest.mark.parametrize("kind", ["csv", "parquet", "arrow"])
def test_the_format_is_told_from_the_bytes(api, kind):
    form = {"content-type": "application/x-www-form-urlencoded"}
    response = api.post("/v1/datasets?name=trial", content=encode(sample(50), kind), headers=form)
    dataset = ok(response, 201)
    assert (dataset["name"], dataset["n_rows"], dataset["parse"]["format"]) == ("trial", 50, kind)
    assert [column["type"] for column in dataset["columns"]] == ["number", "number", "category", "number"]
    assert ok(api.get(response.headers["location"])) == dataset


def test_the_query_overrides_what_is_detected(api):
    query = {"delimiter": ";", "decimal": ",", "na_values": ["-9", "?"], "types": ["a:b:category"]}
    dataset = ok(api.post("/v1/datasets", params=query, content="a:b;x\n1;1,5\n2;-9\n3;?\n"), 201)
    code, x = dataset["columns"]
    assert (code["type"], x["max"], x["n_missing"]) == ("category", 1.5, 2)


@pytest.mark.parametrize(
    ("query", "cause"),
    [("types=x", "name:type"), ("types=x:float", "x:float"), ("separator=;", "separator"), ("encoding=abc", "abc")],
)
def test_a_bad_override_is_named(api, query, cause):
    assert cause in problem(api.post(f"/v1/datasets?{query}", content="x\n1\n"), 422)["detail"]


def test_a_broken_file_is_refused_and_leaves_nothing(idle, backend):
    response = idle.post("/v1/datasets", content=encode(sample(), "parquet")[:-100])
    assert "Parquet" in problem(response, 422)["detail"]
    assert list(backend.settings.data_dir.glob("*/*")) == []


def test_pages_give_every_dataset_once_and_the_newest_first(idle):
    ids = [upload(idle, sample(5)) for _ in range(4)]
    first = ok(idle.get("/v1/datasets?limit=2"))
    last = ok(idle.get("/v1/datasets", params={"limit": 2, "cursor": first["next_cursor"]}))
    assert [item["id"] for item in first["items"] + last["items"]] == ids[::-1]
    assert last["next_cursor"] is None
    assert "cursor" in problem(idle.get("/v1/datasets?cursor=2"), 422)["detail"]


def test_a_dataset_can_be_deleted_only_when_no_fit_needs_it(idle, backend):
    dataset_id = upload(idle, sample(50))
    fit_id = submit(idle, dataset_id)
    assert fit_id in problem(idle.delete(f"/v1/datasets/{dataset_id}"), 409)["detail"]
    idle.post(f"/v1/fits/{fit_id}/cancel")
    assert idle.delete(f"/v1/datasets/{dataset_id}").status_code == 204
    problem(idle.get(f"/v1/datasets/{dataset_id}"), 404)
    with pytest.raises(FileNotFoundError), backend.store.local(f"{dataset_id}.parquet"):
        pass
