"""Searching the list of jobs, and what lists say of studies. Each test runs on both kinds of database."""

import pytest

from tests.support.api import SMALL


@pytest.fixture
def api(start_api, database_url):
    return start_api(database_url=database_url)


def test_jobs_are_found_by_a_part_of_the_name_by_a_tag_in_any_case_and_by_id(api):
    named = {"Été 50% [a^b]\\": ["Öl"], "etc. 500": ["öl", "Oil"], "": ["Ölfeld"]}
    jobs = [api.post("/v1/jobs", json=SMALL | {"name": n, "tags": tags}).json() for n, tags in named.items()]
    ids = [job["id"] for job in [*jobs, api.post("/v1/jobs", json=SMALL).json()]]

    def found(**params):
        return [ids.index(job["id"]) for job in api.get("/v1/jobs", params=params).json()["items"]]

    assert found(name="50") == [1, 0]
    assert found(name="éTÉ") == found(name="0%") == found(name=" [A^B]\\") == [0]
    assert found(name=".") == found(name="50", tag="Oil") == [1]
    assert found(name="_") == found(name="\0") == found(name="null") == []
    assert found(tag="öl") == [1]
    assert found(tag="ÖL", ignore_case=True) == [1, 0]
    assert found(ids=f"{ids[0]},gone,{ids[3]}") == [3, 0]


def test_a_listed_job_names_its_study_which_counts_its_deleted_jobs(api):
    vary = {"mesh": {"segments": [2, 3]}, "solver.seed": [1, 2]}
    requests = [{"name": "Meshes", "base": SMALL, "vary": vary}, {"jobs": [SMALL] * 3}, {"base": SMALL}]
    studies = [api.post("/v1/studies", json=request).json() for request in requests]
    assert [study["deleted_jobs"] for study in studies] == [0, 0, 0]
    assert [job["study_name"] for job in api.get("/v1/jobs").json()["items"]] == [None] * 4 + ["Meshes"] * 4

    for job in [studies[0]["jobs"][0], *studies[1]["jobs"][:2]]:
        api.delete(f"/v1/jobs/{job['id']}")
    assert [api.get(f"/v1/studies/{study['id']}").json()["deleted_jobs"] for study in studies] == [1, 2, 0]
    assert [study["deleted_jobs"] for study in api.get("/v1/studies").json()["items"]] == [0, 2, 1]
