"""The database: the only code that changes a job's state.

Open a `Database(url)` once in each process and pass it to the functions of these modules:

- `submissions`: accept a job or a study
- `queries`: read jobs, studies, traces and previews, by owner
- `removals`: cancel, delete, expire
- `leases`: a worker's claim and its guarded writes
- `recovery`: what the sweep does
- `upkeep`: see that writes succeed, and give space back
- `tallies`: figures for metrics
- `schema`: migrate, and check the version

They take and return the plain values of `records`. Any of them may raise `errors.DatabaseUnavailable`.
"""
