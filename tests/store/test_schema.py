import json
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from store import queries, schema
from store.database import Database
from store.errors import DatabaseUnavailable, SchemaMismatch
from store.models import Base
from store.records import Filter
from tests.support.jobs import claim


def test_models_and_migrations_agree(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []
        for table in Base.metadata.tables.values():  # the comparison above passes over primary keys
            found = inspect(connection).get_pk_constraint(table.name)["constrained_columns"]
            assert found == table.primary_key.columns.keys()


def test_the_first_releases_starting_tables_survive_their_move(new_database_url):
    table = {"x": [0, 0.1], "a": [2, 3]}
    given = [({"table": table}, None), ({"job": "table"}, table), ({"job": "table"}, None)]
    requests = [{"problem": {"type": "ramm"}, "solver": {"start": start, "seed": 1}} for start, _ in given]
    insert = text(
        "INSERT INTO jobs (id, owner, status, type, claims, lost_leases, attempts, cancel_requested, created_at, "
        "published_at, request, start) VALUES (:id, 'ann', 'queued', 'ramm', 0, 0, 0, false, 0, 0, :request, :start)"
    )
    with closing(Database(new_database_url())) as database:
        with database.writing() as connection:
            command.upgrade(schema.configuration(connection), "0001")
            for number, (request, (_, start)) in enumerate(zip(requests, given, strict=True)):
                texts = {"request": json.dumps(request), "start": start and json.dumps(start)}
                connection.execute(insert, {"id": str(number), **texts})
        schema.migrate(database)
        for number, (request, (_, start)) in enumerate(zip(requests, given, strict=True)):
            assert json.dumps(queries.job(database, "ann", str(number)).request) == json.dumps(request)
            assignment = claim(database, str(number), 60)
            assert (assignment.request, assignment.start) == (request, start)
        listed = queries.page(database, "ann", Filter(), 3).items
        assert ["start" in job.request["solver"] for job in listed] == [True, True, False]


def test_a_database_of_the_wrong_version_says_what_mends_it(new_database_url):
    with closing(Database(new_database_url())) as database:
        with pytest.raises(SchemaMismatch, match="Run `extremal migrate`"):
            schema.check(database)
        schema.migrate(database)
        schema.migrate(database)
        schema.check(database)
        with database.writing() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        for action in (schema.check, schema.migrate):
            with pytest.raises(SchemaMismatch, match="Upgrade Extremal"):
                action(database)


@pytest.mark.parametrize("url", ["sqlite:///{}/none/a.db", "postgresql:///none?host={}"])
def test_an_absent_database_is_one_exception(url, tmp_path):
    with pytest.raises(DatabaseUnavailable):
        queries.job(Database(url.format(tmp_path)), "", "id")


@pytest.mark.parametrize(
    ("where", "index"),
    [
        (Filter(), "owner_seq"),
        (Filter(type="ramm"), "owner_type_seq"),
        (Filter(status="succeeded"), "owner_status_seq"),
        (Filter(status="failed", type="ramm", tag="t"), "owner_status_seq"),
        (Filter(status="succeeded", type="ramm", tag="t"), "owner_tag_job_seq"),
        (Filter(status="failed", type="ramm", tag="t", study="s"), "study_id_owner_seq"),
    ],
)
def test_a_page_is_read_off_the_narrowest_index(where, index, tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/a.db")) as database:
        schema.migrate(database)
        query = queries.listing("ann", where, "5")
        sql = query.compile(database.engine, compile_kwargs={"literal_binds": True})
        with database.reading() as connection:
            plan = " ".join(row.detail for row in connection.execute(text(f"EXPLAIN QUERY PLAN {sql}")))
    assert index in plan
    assert "SCAN" not in plan
    assert "B-TREE" not in plan
