"""The schema. Alembic makes it, and a test holds the migrations to this file."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
)

from ssanova_service.db.clock import Timestamp, now

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)


class UserText(TypeDecorator[str]):
    """Text that a user had a hand in. PostgreSQL cannot hold NUL."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "\\0")


Id = String(32)
Digest = String(64)

datasets = Table(
    "datasets",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text),
    Column("n_rows", BigInteger, nullable=False),
    Column("columns", JSON, nullable=False),
    Column("parse", JSON, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("idempotency_key", String(255), unique=True),
    Column("request_digest", Digest),
    Column("created_at", Timestamp, nullable=False, default=now),
    # Only for one that is registered in place, and so has no file in the store.
    Column("source", Text),
    Column("fingerprint", Digest),
)

# Fits and models outlive their dataset, and a fit its model, so those ids are records and not foreign keys.
fits = Table(
    "fits",
    metadata,
    Column("id", Id, primary_key=True),
    Column("dataset_id", Id, nullable=False, index=True),
    Column("options", JSON, nullable=False),
    Column("status", String(16), nullable=False),
    Column("phase", String(16), nullable=False),
    Column("fraction", Double, nullable=False, default=0.0),
    # `attempt` only rises, since it fences writes. `losses` counts the attempts whose worker died.
    Column("attempt", Integer, nullable=False, default=0),
    Column("losses", Integer, nullable=False, default=0),
    Column("worker", Text),
    # By the database's clock: the last sign of life of a running fit, or from when a queued one may run.
    Column("heartbeat", Double, nullable=False),
    Column("model_id", Id),
    Column("error_code", Text),
    Column("error_detail", UserText),
    Column("idempotency_key", String(255), unique=True),
    Column("request_digest", Digest),
    Column("created_at", Timestamp, nullable=False, default=now),
    Column("started_at", Timestamp),
    Column("ended_at", Timestamp),
    Index(None, "status", "id"),
)

models = Table(
    "models",
    metadata,
    Column("id", Id, primary_key=True),
    Column("fit_id", ForeignKey("fits.id"), unique=True),
    Column("dataset_id", Id),
    Column("formula", UserText, nullable=False),
    Column("variables", JSON, nullable=False),
    Column("n", BigInteger, nullable=False),
    Column("selector", UserText, nullable=False),
    Column("lambda", Double),
    Column("edf", Double),
    Column("sigma", Double),
    Column("gcv", Double),
    Column("r_squared", Double),
    Column("diagnostics", JSON, nullable=False),
    Column("created_at", Timestamp, nullable=False, default=now),
)

# Apart from `models`, so that listing them never pages through their files. A file is cut into parts, since
# PostgreSQL takes a value of over 512 MiB but can neither return nor dump it.
model_files = Table(
    "model_files",
    metadata,
    Column("model_id", ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True, server_default="0"),
    Column("content", LargeBinary, nullable=False),
)

subspaces = Table(
    "subspaces",
    metadata,
    Column("model_id", ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("label", UserText, nullable=False),
    Column("term", UserText, nullable=False),
    Column("theta", Double),
    Column("lambda_over_theta", Double),
    Column("edf", Double),
)

aliases = Table(
    "aliases",
    metadata,
    Column("name", String(255), primary_key=True),
    Column("model_id", ForeignKey("models.id"), nullable=False, index=True),
    Column("updated_at", Timestamp, nullable=False, default=now),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text),
    Column("digest", Digest, nullable=False, unique=True),
    Column("scope", String(16), nullable=False),
    Column("created_at", Timestamp, nullable=False, default=now),
    Column("revoked_at", Timestamp),
)

# Each `ssanova worker` that has warm workers.
machines = Table(
    "machines",
    metadata,
    Column("name", String(255), primary_key=True),
    Column("warm", Integer, nullable=False),
    Column("heartbeat", Double, nullable=False),
)

# One row: a file by which workers know the API's store, and where that is.
file_store = Table(
    "file_store",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("mark", Text),
    Column("name", Text),
)

# Files that may be in the store with no dataset's row, and when the sweep may remove them.
loose_files = Table(
    "loose_files",
    metadata,
    Column("key", String(255), primary_key=True),
    Column("expires", Double, nullable=False),
)

# Running totals over all succeeded fits, for the metrics.
phase_times = Table(
    "phase_times",
    metadata,
    Column("phase", String(16), primary_key=True),
    Column("seconds", Double, nullable=False),
)
