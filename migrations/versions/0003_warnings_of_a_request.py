"""The warnings that a request earned when it was read, which its result repeats."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("inputs", sa.Column("warnings", sa.JSON(none_as_null=True)))
