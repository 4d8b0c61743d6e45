"""An index for taking turns fairly, large inputs in a table of their own, fitted values, and the sweep's marks."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
DOCUMENT = sa.JSON(none_as_null=True)
LANES = ["status", "owner", "study_id", "cancel_requested", "claims", "published_at", "seq"]


def upgrade() -> None:
    op.drop_index("ix_jobs_status_cancel_requested", "jobs")
    op.create_index("ix_jobs_lanes", "jobs", LANES)
    op.add_column("solutions", sa.Column("fit", sa.JSON))
    marks = op.create_table(
        "marks", sa.Column("name", sa.Text, primary_key=True), sa.Column("at", sa.Double, nullable=False)
    )
    op.bulk_insert(marks, [{"name": name, "at": 0.0} for name in ("probed", "swept", "steady")])
    inputs = op.create_table(
        "inputs",
        sa.Column("job_seq", SERIAL, sa.ForeignKey("jobs.seq", ondelete="CASCADE"), primary_key=True),
        sa.Column("whole", DOCUMENT),
        sa.Column("start", DOCUMENT),
    )
    _move_starting_tables(inputs)
    op.drop_column("jobs", "start")


def _move_starting_tables(inputs: sa.Table) -> None:
    """One job at a time, since each may hold megabytes."""
    jobs = sa.table("jobs", sa.column("seq"), sa.column("request", DOCUMENT), sa.column("start", DOCUMENT))
    connection = op.get_bind()
    likely = sa.or_(jobs.c.start.is_not(None), sa.cast(jobs.c.request, sa.Text).like('%"table"%'))
    for seq in connection.scalars(sa.select(jobs.c.seq).where(likely)).all():
        _, request, start = connection.execute(sa.select(jobs).where(jobs.c.seq == seq)).one()
        solver, brief = request.get("solver", {}), request
        if "table" in solver.get("start", {}):
            brief = request | {"solver": {name: value for name, value in solver.items() if name != "start"}}
        whole = None if brief is request else request
        connection.execute(sa.insert(inputs).values(job_seq=seq, whole=whole, start=start))
        connection.execute(sa.update(jobs).where(jobs.c.seq == seq).values(request=brief, start=None))
