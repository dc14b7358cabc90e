"""The public surface as lines of text: names, arguments, fields, flags, settings and routes.

`surface.txt` holds the lines of every release. After adding to the surface, append the new lines with:

    python -m tests.frozen.surface

Never remove a line.
"""

import dataclasses
import inspect
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import ssanova
import ssanova.sklearn
import ssanova.tables
import ssanova_client
from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.cli import app
from ssanova_service.db.migrate import migrate
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings

LIST = Path(__file__).with_name("surface.txt")

# The documented members of classes that also have others, for the service's use.
MEMBERS = {
    ssanova.Model: "predict evaluate summary plot report effects project save to_onnx diagnostics formula n variables",
    ssanova.sklearn.SSANOVARegressor: "__init__ fit predict",
    ssanova.sklearn.SSANOVAClassifier: "__init__ fit predict predict_proba decision_function",
}


def current():
    return {*_python(), *_commands(typer.main.get_command(app), "ssanova"), *_settings(), *_routes()}


def _python():
    names = {
        ssanova: ssanova.__all__,
        ssanova.tables: ["open_table", "ParseOptions"],
        ssanova.sklearn: ["SSANOVAClassifier", "SSANOVARegressor"],
        ssanova_client: ssanova_client.__all__,
    }
    for module, listed in names.items():
        for name in listed:
            path, thing = f"python {module.__name__}.{name}", getattr(module, name)
            yield path
            yield from _class(path, thing) if inspect.isclass(thing) else _arguments(path, thing)


def _class(path, kind):
    yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(base, Exception))
    if issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield f"{path}.{name}"
            if isinstance(field.default, str | int | float):
                yield f"{path}.{name} = {field.default!r}"
            yield from (f"{path}.{name} may be {choice!r}" for choice in _choices(field.annotation))
        return
    if dataclasses.is_dataclass(kind):
        yield from (f"{path}.{field.name} is field {place}" for place, field in enumerate(dataclasses.fields(kind)))
        return
    own = [name for name in vars(kind) if not name.startswith("_") or name == "__init__"]
    for name in MEMBERS[kind].split() if kind in MEMBERS else own:
        yield f"{path}.{name}"
        if callable(member := getattr(kind, name)):
            yield from _arguments(f"{path}.{name}", member)


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _arguments(path, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name == "self":
            continue
        yield f"{path}({one.name})"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"{path}({one.name}) is argument {place}"
        if isinstance(one.default, str | int | float | None):
            yield f"{path}({one.name}) = {one.default!r}"


def _commands(command, path):
    yield f"command {path}"
    places = iter(range(len(command.params)))
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            yield f"command {path} {parameter.name.upper()} is argument {next(places)}"
        else:
            yield from (f"command {path} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{path} {name}")


def _settings():
    return (f"setting SSANOVA_{name.upper()}" for name in Settings.model_fields)


def _routes():
    with TemporaryDirectory() as folder, closing(Backend(Settings(data_dir=folder))) as backend:
        migrate(backend.database)
        document = create_app(Runtime(backend, 0)).openapi()
    schemas = document["components"]["schemas"]
    for address, methods in document["paths"].items():
        for method, operation in methods.items():
            path = f"route {method.upper()} {address}"
            yield path
            yield from (f"{path} {one['in']} {one['name']}" for one in operation.get("parameters", ()))
            replies = {status: reply for status, reply in operation["responses"].items() if status < "400"}
            for part, body in {"body": operation.get("requestBody", {}), **replies}.items():
                for media, content in body.get("content", {}).items():
                    yield f"{path} {part} {media}"
                    yield from (f"{path} {part} {field}" for field in _fields(content.get("schema", {}), schemas))


def _fields(schema, schemas, prefix=""):
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    for name, below in schema.get("properties", {}).items():
        yield f"{prefix}.{name}"
        yield from _fields(below, schemas, f"{prefix}.{name}")
    inner = [
        schema.get("items"),
        schema.get("additionalProperties"),
        *schema.get("anyOf", ()),
        *schema.get("oneOf", ()),
    ]
    for below in inner:
        if isinstance(below, dict):
            yield from _fields(below, schemas, prefix)


def released():
    return set(LIST.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    lines = current() | (released() if LIST.exists() else set())
    LIST.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
