"""The Celery app on Redis. A message names no job, it only wakes a worker, so losing one loses nothing."""

import logging
import queue
import threading
from contextlib import suppress

from celery import Celery

WAKE_TASK = "goalfolio.wake"
TIMEOUT_SECONDS = 2
MAX_UNSENT = 100

log = logging.getLogger(__name__)


def celery_app(url: str) -> Celery:
    app = Celery("goalfolio", set_as_current=False)
    app.conf.update(
        # Unlike `broker_url`, these two are not overruled by another program's CELERY_BROKER_URL.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options={
            "socket_timeout": TIMEOUT_SECONDS,
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_keepalive": True,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_default_queue="goalfolio",
        task_ignore_result=True,
        # Together these keep a busy worker from holding a message that would wake an idle one.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )
    return app


class Broker:
    """Wakes workers. Messages are sent from a thread, so that nobody waits for a Redis that is down."""

    def __init__(self, url: str) -> None:
        self._app = celery_app(url)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._unsent: queue.Queue[None] = queue.Queue(MAX_UNSENT)
        threading.Thread(target=self._keep_sending, name="broker", daemon=True).start()

    def wake_worker(self) -> None:
        with suppress(queue.Full):
            self._unsent.put_nowait(None)

    def is_reachable(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:  # kombu, redis-py and the socket each have errors of their own
            return False
        return True

    def _keep_sending(self) -> None:
        while True:
            self._unsent.get()
            try:
                # The one retry replaces a connection that a restart of Redis broke.
                self._app.send_task(WAKE_TASK, retry_policy={"max_retries": 1, "interval_start": 0})
            except Exception as error:
                log.warning("no worker was woken, which a sweeper will make up for: %s", error)
