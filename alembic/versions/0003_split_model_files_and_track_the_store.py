"""Keep models' files in parts, and add the file store's mark and its loose files."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

PART_BYTES = 1 << 24


def upgrade() -> None:
    with op.batch_alter_table("model_files") as table:
        table.add_column(sa.Column("position", sa.Integer(), nullable=False, server_default="0"))
        table.drop_constraint("pk_model_files", type_="primary")
        table.create_primary_key("pk_model_files", ["model_id", "position"])
    # SQLite returns a part of any size.
    if op.get_bind().dialect.name == "postgresql":
        _split_large_files()
    file_store = op.create_table(
        "file_store",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("mark", sa.Text(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_file_store")),
    )
    op.bulk_insert(file_store, [{"id": 1}])
    op.create_table(
        "loose_files",
        sa.Column("key", sa.String(length=255), nullable=False),
        sa.Column("expires", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_loose_files")),
    )


def _split_large_files() -> None:
    """Inside the database, since PostgreSQL cannot send the largest of them."""
    connection = op.get_bind()
    sizes = sa.text(f"SELECT model_id, length(content) FROM model_files WHERE length(content) > {PART_BYTES}")
    own = "model_id = :model_id AND position = 0"
    for model_id, size in connection.execute(sizes).all():
        for position, start in enumerate(range(PART_BYTES, size, PART_BYTES), 1):
            part = (
                f"SELECT model_id, {position}, substr(content, {start + 1}, {PART_BYTES}) FROM model_files WHERE {own}"
            )
            connection.execute(
                sa.text(f"INSERT INTO model_files (model_id, position, content) {part}"), {"model_id": model_id}
            )
        connection.execute(
            sa.text(f"UPDATE model_files SET content = substr(content, 1, {PART_BYTES}) WHERE {own}"),
            {"model_id": model_id},
        )
