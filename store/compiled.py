"""The few statements that every job needs, compiled once and run on the driver's own cursor.

SQLAlchemy's work around a statement costs several times what the database spends on these. They are still written
in its language, and its types still convert their values.
"""

from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, exc

Converter = Callable[[Any], Any] | None


class Compiled:
    """Every value must be a constant or a named `bindparam`: no column default applies, and no list expands."""

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._plans: dict[str, _Plan] = {}

    def rows(self, connection: Connection, values: Mapping[str, Any]) -> list[Any]:
        """What it selects or returns, as named tuples."""
        dialect = connection.dialect
        plan = self._plans.get(dialect.name) or self._plans.setdefault(
            dialect.name, _Plan(self._statement, dialect)
        )
        driver: Any = connection.connection.dbapi_connection
        try:
            cursor = driver.execute(plan.text, plan.parameters(values))
            return [plan.row(row) for row in cursor.fetchall()] if plan.converters else []
        except dialect.loaded_dbapi.Error as error:
            if lost := dialect.is_disconnect(error, driver, None):
                connection.invalidate(error)
            base = dialect.loaded_dbapi.Error
            raise exc.DBAPIError.instance(
                plan.text, None, error, base, connection_invalidated=lost
            ) from error

    def first(self, connection: Connection, values: Mapping[str, Any]) -> Any:
        return next(iter(self.rows(connection, values)), None)


class _Plan:
    def __init__(self, statement: Any, dialect: Any) -> None:
        compiled = statement.compile(dialect=dialect)
        self.text, self._order = compiled.string, compiled.positiontup
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        self._constants = {name: bind.value for name, bind in binds.items() if not bind.required}
        self._encoders = {
            name: bind.type.dialect_impl(dialect).bind_processor(dialect) for name, bind in binds.items()
        }
        columns = getattr(statement, "exported_columns", {})
        self.converters: list[Converter] = [_decoder(column.type, dialect) for column in columns]
        self._row = _row_type(tuple(column.key or "" for column in columns))

    def parameters(self, values: Mapping[str, Any]) -> Any:
        given = {**self._constants, **values}
        encoded = {
            name: encode(given[name]) if encode else given[name] for name, encode in self._encoders.items()
        }
        return encoded if self._order is None else [encoded[name] for name in self._order]

    def row(self, raw: Sequence[Any]) -> Any:
        pairs = zip(self.converters, raw, strict=True)
        return self._row._make([convert(value) if convert else value for convert, value in pairs])


def _decoder(kind: Any, dialect: Any) -> Converter:
    """psycopg converts everything itself."""
    return kind.dialect_impl(dialect).result_processor(dialect, None) if dialect.name == "sqlite" else None


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Row", names, rename=True)
