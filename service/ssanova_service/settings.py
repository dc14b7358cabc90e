"""Every setting. Each is also a variable: `data_dir` is `SSANOVA_DATA_DIR`."""

from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import orjson
from platformdirs import user_data_path
from pydantic import ByteSize, Field, NonNegativeFloat, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from ssanova import Limits
from ssanova.tables.buckets import BucketUrl, with_encoded_password


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SSANOVA_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=lambda: user_data_path("ssanova", appauthor=False))
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    broker_queue: str = Field(default="ssanova", pattern=r"^[\w.:-]+$")
    storage_url: str | None = Field(default=None, repr=False)
    data_sources: Annotated[tuple[str, ...], NoDecode] = Field(default=(), repr=False)
    dask_scheduler: str | None = None
    dask_min_rows: PositiveInt = 1_000_000

    api_key: SecretStr | None = Field(default=None, exclude=True)
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = ()
    root_path: str = Field(default="", pattern=r"^(/[A-Za-z0-9._~-]+)*$")
    # Above the idle time of load balancers, which is 60 seconds for most and 600 for Google's.
    keep_alive_seconds: PositiveInt = 620

    fit_threads: PositiveInt | None = None
    lease_seconds: PositiveFloat = 20
    drain_seconds: NonNegativeFloat = 5
    model_cache_bytes: ByteSize = ByteSize(512 * 2**20)

    max_attempts: PositiveInt = 3
    max_fit_seconds: PositiveFloat = 6 * 3600
    max_queued_fits: PositiveInt = 1000
    max_upload_bytes: ByteSize = ByteSize(20 * 2**30)
    max_predict_bytes: ByteSize = ByteSize(20 * 2**30)
    max_json_bytes: ByteSize = ByteSize(256 * 2**20)
    max_request_bytes: ByteSize = ByteSize(4 * 2**20)
    max_json_depth: PositiveInt = 32
    max_model_bytes: ByteSize = ByteSize(900 * 2**20)

    # The library's limits.
    max_decompressed_bytes: ByteSize = ByteSize(Limits.decompressed_bytes)
    max_batch_bytes: ByteSize = ByteSize(Limits.batch_bytes)
    max_columns: PositiveInt = Limits.columns
    max_formula_length: PositiveInt = Limits.formula_length
    max_terms: PositiveInt = Limits.terms
    max_levels: PositiveInt = Limits.levels
    max_coefficients: PositiveInt = Limits.coefficients
    max_memory_bytes: ByteSize = ByteSize(Limits.memory_bytes)

    @property
    def limits(self) -> Limits:
        return Limits(**{field.name: int(getattr(self, f"max_{field.name}")) for field in fields(Limits)})

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().resolve()

    @field_validator("database_url", "broker_url", "storage_url")
    @classmethod
    def _encoded(cls, url: str | None) -> str | None:
        return url and with_encoded_password(url)

    @field_validator("root_path", mode="before")
    @classmethod
    def _prefix(cls, path: str) -> str:
        return f"/{path.strip('/')}".rstrip("/")

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _origins(cls, origins: str | list[str]) -> list[str]:
        return [origin.rstrip("/").lower() for origin in _listed(origins)]

    @field_validator("data_sources", mode="before")
    @classmethod
    def _prefixes(cls, given: str | list[str]) -> list[str]:
        prefixes = [prefix for prefix in _listed(given) if prefix]
        for prefix in prefixes:
            if prefix.startswith("s3://"):
                BucketUrl.parse(prefix)
            elif not Path(prefix.removeprefix("file://")).is_absolute():
                raise ValueError("each prefix must be an absolute path or an s3:// URL")
        return prefixes

    @field_validator("dask_scheduler")
    @classmethod
    def _has_dask(cls, address: str | None) -> str | None:
        if address is not None and find_spec("distributed") is None:
            raise ValueError('it needs Dask. Install ssanova with its extra "dask"')
        return address


def _listed(given: str | list[str]) -> list[str]:
    """JSON, or with commas between."""
    if isinstance(given, str):
        given = orjson.loads(given) if given.startswith("[") else given.split(",")
    return [one.strip() for one in given]
