"""The fields of an estimator's options as parameters of its own, such as `selector__alpha`."""

from typing import Any, Self

from pydantic import ValidationError
from sklearn.base import BaseEstimator

from ssanova.options import FitOptions, Options

# Each option's tag says which class it is, so it is no parameter of that class.
_TAGS = {"family": "name", "selector": "method", "basis": "kind", "autocorrelation": None, "search": None}


class NestedOptions(BaseEstimator):  # type: ignore[misc]
    """Options are frozen and may be shared, so setting a field makes a new one."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        params: dict[str, Any] = super().get_params(deep=False)
        for name in [name for name in _TAGS if deep and name in params]:
            params |= {f"{name}__{field}": value for field, value in self._fields(name).items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Whole options are set first, so `family` and `family__power` can come together."""
        changes: dict[str, dict[str, Any]] = {}
        for key in list(params):
            name, separator, field = key.partition("__")
            if separator and name in _TAGS and hasattr(self, name):
                changes.setdefault(name, {})[field] = params.pop(key)
        super().set_params(**params)
        for name, fields in changes.items():
            self._change(name, fields)
        return self

    def _change(self, name: str, changes: dict[str, Any]) -> None:
        option, fields = self._option(name), self._fields(name)
        if option is None or not changes.keys() <= fields.keys():
            known = ", ".join(f"`{name}__{field}`" for field in fields) or "no parameters"
            raise ValueError(
                f"Invalid parameter `{name}__{min(changes.keys() - fields.keys())}`: "
                f"`{name}` is {getattr(self, name)!r}, which has {known}."
            )
        if (changed := type(option).model_validate(fields | changes)) != option:
            setattr(self, name, changed)

    def _fields(self, name: str) -> dict[str, Any]:
        return {field: value for field, value in self._option(name) or () if field != _TAGS[name]}

    def _option(self, name: str) -> Options | None:
        """What None or a name stands for. A value that is not valid is left for `fit` to refuse."""
        value = getattr(self, name)
        try:
            options = FitOptions.model_validate({"formula": ""} | ({} if value is None else {name: value}))
        except ValidationError:
            return None
        option: Options | None = getattr(options, name)
        return option
