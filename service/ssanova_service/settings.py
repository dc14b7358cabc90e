"""Every setting. Each is also a variable: `data_dir` is `SSANOVA_DATA_DIR`."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import ByteSize, Field, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from ssanova import Limits


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SSANOVA_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=lambda: user_data_path("ssanova", appauthor=False))
    database_url: str | None = Field(default=None, repr=False)

    fit_threads: PositiveInt | None = None
    lease_seconds: PositiveFloat = 20
    max_attempts: PositiveInt = 3

    max_upload_bytes: ByteSize = ByteSize(20 * 2**30)
    max_json_bytes: ByteSize = ByteSize(256 * 2**20)
    max_model_bytes: ByteSize = ByteSize(900 * 2**20)
    model_cache_bytes: ByteSize = ByteSize(512 * 2**20)
    max_fit_memory_bytes: ByteSize = ByteSize(Limits.memory_bytes)

    @property
    def limits(self) -> Limits:
        return Limits(memory_bytes=self.max_fit_memory_bytes)

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().resolve()
