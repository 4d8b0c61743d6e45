"""A result's further tables: its costates, its feedback gains and those of its scenarios."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("solutions", sa.Column("more", sa.JSON(none_as_null=True)))
