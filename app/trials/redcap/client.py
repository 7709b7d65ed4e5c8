"""Requests to REDCap's API: only to allowed servers, paced, and bounded in time and size."""

import asyncio
import json
import re
import ssl
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache

import httpx

from app.errors import InvalidInputError
from app.origins import Origin, origin_of

# REDCap bans an address that makes 600 requests in a minute. This is 150 for each process.
SECONDS_BETWEEN_REQUESTS = 0.4
MAX_ANSWER_BYTES = 128 * 2**20
MAX_TOTAL_BYTES = 1024 * 2**20
_BUSY_STATUSES = (429, 502, 503, 504)
_MAX_MESSAGE_LENGTH = 300

_next_turn: dict[str, float] = {}
_turns = threading.Lock()


@dataclass(frozen=True)
class Patience:
    """In seconds. `waits` come before each further try of a request that may yet succeed."""

    request: float
    total: float
    waits: tuple[float, ...] = ()


class RedcapError(InvalidInputError):
    """REDCap cannot be reached, or its answer cannot be trusted. The text never holds the token."""


class _BusyError(RedcapError):
    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


def check_address(address: str, allowed: Collection[Origin]) -> Origin:
    origin = origin_of(address)
    if origin is None:
        raise RedcapError("The address must look like https://redcap.example.org/api/.")
    if origin not in allowed:
        raise RedcapError(
            f"Lookout may not contact {origin}. Its operator can allow that in LOOKOUT_REDCAP_HOSTS."
        )
    return origin


@contextmanager
def open_client(
    address: str, token: str, allowed: Collection[Origin], patience: Patience
) -> Iterator["Client"]:
    origin = check_address(address, allowed)
    # No proxy from the environment, and no compression: the bytes counted are the bytes held.
    http = httpx.AsyncClient(
        verify=_system_trust(),
        trust_env=False,
        follow_redirects=False,
        timeout=None,
        headers={"Accept": "application/json", "Accept-Encoding": "identity"},
    )
    # Only a loop can put a limit on a whole request; a socket's timeout starts again with each byte.
    with asyncio.Runner() as runner:
        try:
            yield Client(runner, http, address, origin, token, patience)
        finally:
            runner.run(http.aclose())


class Client:
    def __init__(
        self,
        runner: asyncio.Runner,
        http: httpx.AsyncClient,
        address: str,
        origin: Origin,
        token: str,
        patience: Patience,
    ) -> None:
        self._runner, self._http = runner, http
        self._address, self._origin, self._token = address, origin, token
        self._patience = patience
        self._deadline = time.monotonic() + patience.total
        self._bytes_left = MAX_TOTAL_BYTES

    def ask(self, content: str, **parameters: str | list[str]) -> object:
        """The parsed answer. A list is sent as `name[0]`, `name[1]`, ..."""
        form = {"token": self._token, "content": content, "format": "json", "returnFormat": "json"}
        for name, value in parameters.items():
            form |= {name: value} if isinstance(value, str) else _numbered(name, value)
        for wait in self._patience.waits:
            try:
                return self._try(form)
            except _BusyError as error:
                wait = max(wait, error.retry_after)
                if time.monotonic() + wait > self._deadline:
                    raise
                time.sleep(wait)
        return self._try(form)

    def _try(self, form: dict[str, str]) -> object:
        _wait_for_turn(self._origin.host)
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise RedcapError(f"REDCap's answers took more than {self._patience.total:g} seconds in all.")
        seconds = min(left, self._patience.request)
        try:
            response, body = self._runner.run(asyncio.wait_for(self._post(form), seconds))
        except TimeoutError:
            raise _BusyError(f"{self._origin} did not answer within {seconds:.0f} seconds.") from None
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise RedcapError(f"The certificate of {self._origin} is not trusted.") from None
            what = "cannot be reached" if isinstance(error, httpx.ConnectError) else "broke off its answer"
            raise _BusyError(f"{self._origin} {what}.") from None
        return self._understood(response, body.decode("utf-8-sig", "surrogateescape"))

    async def _post(self, form: dict[str, str]) -> tuple[httpx.Response, bytearray]:
        body = bytearray()
        async with self._http.stream("POST", self._address, data=form) as response:
            async for chunk in response.aiter_raw():
                body += chunk
                self._bytes_left -= len(chunk)
                if len(body) > MAX_ANSWER_BYTES or self._bytes_left < 0:
                    raise RedcapError(
                        f"REDCap sent too much: the limits are {MAX_ANSWER_BYTES // 2**20} MiB for an answer"
                        f" and {MAX_TOTAL_BYTES // 2**20} MiB for a pull."
                    )
        return response, body

    def _understood(self, response: httpx.Response, text: str) -> object:
        status = response.status_code
        if status in _BUSY_STATUSES:
            after = response.headers.get("Retry-After", "")
            wait = int(after) if re.fullmatch(r"[0-9]{1,9}", after) else 0
            raise _BusyError(f"REDCap is busy or down (status {status}).", wait)
        if 300 <= status < 400:
            raise RedcapError(
                "The server answered with a redirect, which Lookout does not follow."
                " The address of REDCap's API ends in /api/, with the last slash."
            )
        answer = _json_or_error(text)
        if isinstance(answer, dict) and "error" in answer:
            raise RedcapError(f"REDCap refused: {self._quotable(str(answer['error']))}")
        if status != 200:
            raise (_BusyError if status >= 500 else RedcapError)(f"The server answered with status {status}.")
        if answer is None:
            raise RedcapError("The answer is not whole JSON. Check that the address is that of REDCap's API.")
        if re.search("[\udc80-\udcff]", text):
            raise RedcapError("REDCap's answer is not UTF-8.")
        return answer

    def _quotable(self, message: str) -> str:
        message = re.sub(re.escape(self._token), "[the token]", message, flags=re.IGNORECASE)
        words = " ".join(message[:_MAX_MESSAGE_LENGTH].split())
        return "".join(filter(str.isprintable, words))


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()


def _numbered(name: str, values: list[str]) -> dict[str, str]:
    return {f"{name}[{index}]": value for index, value in enumerate(values)}


def _json_or_error(text: str) -> object:
    """An error may follow a page of HTML. Data that do are not taken: something went wrong in making them."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    if error := re.search(r'\{\s*"error"\s*:', text):
        with suppress(ValueError, RecursionError):
            return json.JSONDecoder(strict=False).raw_decode(text, error.start())[0]
    return None


def _wait_for_turn(host: str) -> None:
    with _turns:
        now = time.monotonic()
        turn = max(now, _next_turn.get(host, now))
        _next_turn[host] = turn + SECONDS_BETWEEN_REQUESTS
    time.sleep(turn - now)
