"""The Celery application, configured by our settings alone."""

import os
import socket
import ssl
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from ssanova_service.errors import Unavailable
from ssanova_service.settings import Settings

TASK = "ssanova.run_fit"

# A broker that has gone without a word is noticed within half a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


def celery_app(settings: Settings) -> Any:
    if settings.broker_url is None:
        raise Unavailable("no_broker", "Set SSANOVA_BROKER_URL, as in redis://127.0.0.1:6379/0.")
    try:
        from celery import Celery
    except ImportError as error:
        raise Unavailable("no_celery", "SSANOVA_BROKER_URL needs ssanova's extra `production`.") from error
    # Celery lets these overrule any configuration, and they are another application's.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    (url, tls), queue = _with_tls(settings.broker_url), settings.broker_queue
    app = Celery("ssanova", broker=url, set_as_current=False, fixups=[])
    app.conf.update(
        broker_use_ssl=tls,
        task_default_queue=queue,
        task_ignore_result=True,
        accept_content=["json"],
        # A message is acknowledged when its fit ends, and until then it takes the place of the next.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_connect_timeout": 3,
            "socket_timeout": 10,
            "socket_keepalive": True,
            "socket_keepalive_options": {getattr(socket, k): v for k, v in _KEEPALIVE.items() if hasattr(socket, k)},
            # Apart from those of other applications on the same Redis, which may have a shorter visibility timeout.
            **{f"{name}_key": f"{queue}.{name}" for name in ("unacked", "unacked_index", "unacked_mutex")},
        },
    )
    return app


def _with_tls(url: str) -> tuple[str, dict[str, Any] | None]:
    """Celery checks no certificate unless it is told to. The URL's `ssl_` parameters come on top of the checks."""
    parts = urlsplit(url)
    if parts.scheme not in ("rediss", "amqps"):
        return url, None
    query = parse_qsl(parts.query)
    own = {name.removeprefix("ssl_"): value for name, value in query if name.startswith("ssl_")}
    is_checked = own.pop("cert_reqs", "").lower() not in ("none", "cert_none")
    checks_name = own.pop("check_hostname", "").lower() != "false" and is_checked
    options: dict[str, Any] = {"cert_reqs": ssl.CERT_REQUIRED if is_checked else ssl.CERT_NONE, **own}
    rest = urlencode([(name, value) for name, value in query if not name.startswith("ssl_")])
    if parts.scheme == "amqps":
        return parts._replace(query=rest).geturl(), options | {
            "server_hostname": parts.hostname if checks_name else None
        }
    options |= {"check_hostname": checks_name}
    # With the scheme `rediss`, Celery would put its own options in the place of these.
    return parts._replace(scheme="redis", query=rest).geturl(), {f"ssl_{name}": one for name, one in options.items()}
