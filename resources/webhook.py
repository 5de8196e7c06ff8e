"""Telling someone that a run failed."""

import time
from collections.abc import Mapping

import httpx

from outlive.errors import InputError

_WAITS = (0, 1, 4)


def notify(url: str, message: Mapping[str, str | None]) -> None:
    """POST it as JSON. An error leaves the address out, as that may hold a secret."""
    for wait in _WAITS:
        time.sleep(wait)
        try:
            reply = httpx.post(url, json=message, timeout=10)
        except httpx.RequestError as error:
            fault = type(error).__name__
        else:
            if reply.is_success:
                return
            fault = f"status {reply.status_code}"
    raise InputError(f"operations.webhook did not take the notice ({fault}). Check its address.")
