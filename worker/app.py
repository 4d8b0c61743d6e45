"""The Celery application, which only the worker loads."""

import os

from celery import Celery

from worker.address import parse_address
from worker.broker import QUEUE

_TIMEOUT_SECONDS = 5.0


def create_celery(broker_url: str) -> Celery:
    # Celery would let another application's variables, such as CELERY_BROKER_URL, override what is set here.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    address = parse_address(broker_url)
    app = Celery("extremal", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=address.for_kombu(),
        broker_use_ssl=address.tls,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        accept_content=["json"],
        # The database owns the job and the sweep repeats a lost message, so the broker need promise nothing.
        # Late or emulated acks start long jobs twice, and can stop a worker consuming after a broker restart.
        task_acks_late=False,
        broker_transport_options={
            "ack_emulation": False,
            "max_retries": 0,
            **{name: max(seconds, _TIMEOUT_SECONDS) for name, seconds in address.timeouts.items()},
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # A prefetched message would wait behind a long job, even beside an idle worker.
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_proc_alive_timeout=60,
        worker_lost_wait=1.0,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app
