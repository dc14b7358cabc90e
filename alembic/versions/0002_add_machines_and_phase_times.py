"""Add the roll of worker machines, and the totals of the fits' phases."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "machines",
        sa.Column("name", sa.String(length=255), nullable=False),
        sa.Column("warm", sa.Integer(), nullable=False),
        sa.Column("heartbeat", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_machines")),
    )
    phase_times = op.create_table(
        "phase_times",
        sa.Column("phase", sa.String(length=16), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("phase", name=op.f("pk_phase_times")),
    )
    op.bulk_insert(phase_times, [{"phase": phase, "seconds": 0.0} for phase in ("scan", "select", "pass", "solve")])
