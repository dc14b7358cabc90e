"""Command-line options made from the options classes, so that a new field, selector or basis needs nothing here."""

import functools
import inspect
import json
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ssanova import InputError
from ssanova_service.schemas import is_repeated


def with_model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a pydantic model by one option for each of its fields."""
    own = inspect.signature(command).parameters
    models = {name: one.annotation for name, one in own.items() if _is_model(one.annotation)}

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, model in models.items():
            texts = {key: given.pop(key) for key in model.model_fields}
            values = {key: _value(key, model.model_fields[key], one) for key, one in texts.items() if one is not None}
            given[name] = model.model_validate(values)
        command(**given)

    parameters = [one.replace(kind=one.KEYWORD_ONLY) for name, one in own.items() if name not in models]
    parameters += [_option(name, field) for model in models.values() for name, field in model.model_fields.items()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


def _option(name: str, field: FieldInfo) -> inspect.Parameter:
    kind = bool | None if field.annotation is bool else list[str] | None if is_repeated(field) else str | None
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else None,
        annotation=Annotated[kind, typer.Option(help=_help(field), show_default=False)],
    )


def _help(field: FieldInfo) -> str:
    sentences, default = [field.description or ""], field.default
    if tag := _tag(field):
        names = [kind.model_fields[tag].default for kind in get_args(field.annotation) or [type(default)]]
        sentences.append(f"One of {', '.join(names)}, or a JSON object with `{tag}` and its options.")
        default = getattr(default, tag)
    elif get_origin(field.annotation) is dict:
        sentences.append("A JSON object, as in the HTTP API.")
    elif switched := _switched(field):
        sentences.append(
            f"`true`, or a JSON object with any of {', '.join(f'`{name}`' for name in switched.model_fields)}."
        )
    elif choices := _choices(field.annotation):
        sentences.append(f"[{'|'.join(choices)}]")
    if isinstance(default, str | int | float):
        sentences.append(f"By default {default}.")
    return " ".join(filter(None, sentences))


def _value(name: str, field: FieldInfo, text: Any) -> Any:
    tag = _tag(field)
    if tag and not text.lstrip().startswith("{"):
        return {tag: text}
    if not tag and get_origin(field.annotation) is not dict and not _switched(field):
        return text
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError("invalid_request", f"--{name} is not valid JSON: {error}.") from None


def _tag(field: FieldInfo) -> str | None:
    """For a choice of classes, the field that tells them apart: a selector's `method`, a basis's `kind`."""
    if not isinstance(field.default, BaseModel):
        return None
    fields = type(field.default).model_fields
    return next((name for name, one in fields.items() if len(_choices(one.annotation)) == 1), None)


def _switched(field: FieldInfo) -> type[BaseModel] | None:
    """The class of an option that is off by default."""
    return next(filter(_is_model, get_args(field.annotation)), None) if field.default is None else None


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)
