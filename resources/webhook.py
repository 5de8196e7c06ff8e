"""Telling someone that a run failed, or that the main views are out of date."""

import time

import httpx

from outlive.errors import InputError

_WAITS = (0, 1, 4)


def notify(
    url: str, text: str, release: str | None, job: str | None = None, run: str | None = None
) -> None:
    """POST a notice as JSON. An error leaves the address out, as that may hold a secret."""
    message = {"text": text, "release": release, "job": job, "run": run}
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
