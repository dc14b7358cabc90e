"""A query that holds two sets of options. FastAPI can read only one into a model."""

from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError

from ssanova import InputError
from ssanova_service.errors import explain
from ssanova_service.schemas import is_repeated

First = TypeVar("First", bound=BaseModel)
Second = TypeVar("Second", bound=BaseModel)


def read_query(request: Request, first: type[First], second: type[Second]) -> tuple[First, Second]:
    """`second` is given every parameter that `first` does not know."""
    query, fields = request.query_params, first.model_fields | second.model_fields
    values = {key: query.getlist(key) if key in fields and is_repeated(fields[key]) else query[key] for key in query}
    own = {key: values.pop(key) for key in first.model_fields if key in values}
    try:
        return first.model_validate(own), second.model_validate(values)
    except ValidationError as error:
        raise InputError("invalid_request", explain(error.errors())) from None


def query_parameters(*models: type[BaseModel]) -> list[dict[str, Any]]:
    """The models' fields as OpenAPI parameters."""
    return [
        {"name": name, "in": "query", "schema": schema, "description": schema.get("description", "")}
        for model in models
        for name, schema in model.model_json_schema()["properties"].items()
    ]
