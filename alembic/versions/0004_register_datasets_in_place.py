"""Add the source of a dataset that is registered in place, and its fingerprint."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("source", sa.Text(), nullable=True))
    op.add_column("datasets", sa.Column("fingerprint", sa.String(length=64), nullable=True))
