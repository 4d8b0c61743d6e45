"""The ways a command ends badly, each with its own exit status."""

UNSOLVED = 1  # the job failed or was cancelled
REFUSED = 2  # as Click does for bad usage
UNAVAILABLE = 3
INTERRUPTED = 130
