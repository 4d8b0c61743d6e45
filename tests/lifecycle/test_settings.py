import json
import logging
import re
from dataclasses import fields
from pathlib import Path

import pytest

from service import logs
from service.settings import Settings, SettingsError, unknown_variables


def read(**values):
    return Settings.from_environment({f"EXTREMAL_{name.upper()}": text for name, text in values.items()})


def test_values_are_read_by_type_and_empty_means_unset():
    settings = read(api_keys=" a:x:y , b:z,", max_segments="7", retention_days="0.5", port="", data_dir="/d")
    assert settings.api_keys == {"a": "x:y", "b": "z"}
    assert (settings.max_segments, settings.retention_days, settings.port) == (7, 0.5, 8000)
    assert settings.database_url == "sqlite:////d/extremal.db"
    assert "x:y" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("workers", "0"),
        ("max_segments", "1.5"),
        ("lease_seconds", "nan"),
        ("retention_days", "-1"),
        ("port", "70000"),
        ("allow_anonymous", "perhaps"),
        ("api_keys", "secret"),
        ("api_keys", ","),
        ("api_keys", "a:secret,b:secret"),
        ("database_url", "mysql://u:secret@host/db"),
        ("database_url", "postgresql://u:secret/1@host/db"),
        ("database_url", "sqlite:///:memory:"),
        ("broker_url", "amqp://u:secret@host"),
        ("broker_url", "redis://u:secret@host/jobs"),
        ("broker_url", "redis://host?pasword=secret"),
        ("broker_url", "redis://host?socket_timeout=secret"),
        ("broker_url", "redis://host?ssl_cert_reqs=required"),
        ("broker_url", "rediss://host?ssl_cert_reqs=secret"),
        ("broker_url", "rediss://host?ssl_ca_certs=/no/secret"),
    ],
)
def test_a_bad_value_names_its_variable_and_no_secret(name, text):
    with pytest.raises(SettingsError, match=f"^EXTREMAL_{name.upper()} ") as refusal:
        read(**{name: text})
    assert "secret" not in str(refusal.value)


def test_listening_beyond_loopback_needs_keys_or_consent():
    for host in ("127.0.0.1", "localhost", "::1"):
        read(host=host).check_exposure()
    read(host="0.0.0.0", api_keys="a:b").check_exposure()
    read(host="0.0.0.0", allow_anonymous="true").check_exposure()
    for host in ("0.0.0.0", "::", "example.org"):
        with pytest.raises(SettingsError, match="EXTREMAL_API_KEYS"):
            read(host=host).check_exposure()


def test_a_misspelt_variable_is_pointed_out():
    given = dict.fromkeys(["EXTREMAL_DATABASE_URI", "EXTREMAL_URL", "EXTREMAL_PORT", "HOME"], "x")
    assert unknown_variables(given) == {"EXTREMAL_DATABASE_URI": "EXTREMAL_DATABASE_URL"}


def test_every_setting_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()
    documented = set(re.findall(r"^\| `EXTREMAL_(\w+)`", page, re.MULTILINE))
    assert documented - {"CACHE_DIR"} == {setting.name.upper() for setting in fields(Settings)}


@pytest.mark.parametrize("as_json", [True, False])
def test_a_log_entry_is_one_line_with_its_ids_and_no_key(as_json):
    record = logging.makeLogRecord({"msg": "a\nhunter2\x1b", "levelname": "INFO", "job_id": "j1"})
    token = logs.request_id.set("r1")
    line = logs.Formatter(as_json, ["hunter2"]).format(record)
    logs.request_id.reset(token)
    assert line.isprintable()
    assert "hunter2" not in line
    if as_json:
        assert json.loads(line).items() >= {"job_id": "j1", "request_id": "r1"}.items()
    else:
        assert line.endswith('request_id="r1" job_id="j1"')
