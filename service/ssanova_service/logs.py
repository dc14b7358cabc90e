"""One log format for the API and the workers."""

import logging


def configure_logs() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("ssanova_service").setLevel(logging.INFO)
