"""The Celery app on Redis. A message names no job, it only wakes a worker, so losing one loses nothing."""

import logging
import os
import queue
import ssl
import threading
from contextlib import suppress
from typing import Any, cast
from urllib.parse import urlsplit

from celery import Celery

QUEUE = "goalfolio"
WAKE_TASK = "goalfolio.wake"
TIMEOUT_SECONDS = 2
MAX_MESSAGES = 100
"""The most messages kept, in a sender and in Redis. A woken worker runs every job that waits, so few are needed."""
VERIFIED_TLS = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
"""Without options, Celery accepts any certificate. Any `ssl_` parameter in the URL, such as `ssl_ca_certs`, replaces
them all, and then redis-py's defaults verify in the same way."""

log = logging.getLogger(__name__)


def celery_app(url: str) -> Celery:
    _forget_celery_variables()
    app = Celery("goalfolio", set_as_current=False, fixups=[])  # the one fixup would load another program's Django
    app.conf.update(
        broker_url=url,
        broker_use_ssl=VERIFIED_TLS if urlsplit(url).scheme == "rediss" else False,
        broker_transport_options={
            "socket_timeout": TIMEOUT_SECONDS,
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_keepalive": True,
            # Kombu would acknowledge in Redis, and if that failed the worker would never take another message.
            "ack_emulation": False,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        # Together these keep a busy worker from holding a message that would wake an idle one.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )
    return app


def _forget_celery_variables() -> None:
    """CELERY_ variables are meant for another program, and Celery lets them overrule every setting of ours."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        os.environ.pop(name, None)


class MessageBroker:
    """Wakes workers. Messages are sent from a thread, so that nobody waits for a Redis that is down."""

    def __init__(self, url: str) -> None:
        self._app = celery_app(url)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._unsent: queue.Queue[None] = queue.Queue(MAX_MESSAGES)
        self._last_refusal: str | None = None
        threading.Thread(target=self._keep_sending, name="broker", daemon=True).start()

    def wake_worker(self) -> None:
        with suppress(queue.Full):
            self._unsent.put_nowait(None)

    def is_reachable(self) -> bool:
        """Whether Redis lets us log in and look at the queue. A failure is logged when its cause changes."""
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
                cast(Any, connection.default_channel).client.llen(QUEUE)
        except Exception as error:  # kombu, redis-py and the socket each have errors of their own
            if str(error) != self._last_refusal:
                log.warning("the broker is not available: %s", error)
            self._last_refusal = str(error)
            return False
        self._last_refusal = None
        return True

    def _keep_sending(self) -> None:
        while True:
            self._unsent.get()
            try:
                self._send()
            except Exception as error:
                log.warning("no worker was woken, which a sweeper will make up for: %s", error)

    def _send(self) -> None:
        with self._app.producer_or_acquire() as producer:
            # The one retry replaces a connection that a restart of Redis broke.
            self._app.send_task(WAKE_TASK, producer=producer, retry_policy={"max_retries": 1, "interval_start": 0})
            cast(Any, producer.channel).client.ltrim(QUEUE, 0, MAX_MESSAGES - 1)
