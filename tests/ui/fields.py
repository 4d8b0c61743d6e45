"""Filling in the editor as a user does."""

import json

from tests.ui.pages import button, expect_status


def written(page):
    return json.loads(page.get_by_label("Request (JSON)").input_value())


def row(page, name):
    return page.get_by_role("group", name=name, exact=True)


def box(scope, label):
    return scope.get_by_label(label, exact=True).first


def enter(scope, **fields):
    for label, text in fields.items():
        box(scope, label.replace("_", " ")).fill(str(text))


def add(page, noun, number=1, **fields):
    button(page, f"Add {noun}").click()
    enter(added := row(page, f"{noun.capitalize()} {number}"), **fields)
    return added


def set_free(scope, label):
    box(scope, f"{label}: fixed or free").select_option("free")


def submitted(page, service):
    button(page, "Solve").click()
    expect_status(page, "Succeeded")
    return service.job(page.url.rpartition("/")[2])


def give_file(page, label, content, name="data.csv", scope=None):
    with page.expect_file_chooser() as chooser:
        button(scope or page, label).click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})
