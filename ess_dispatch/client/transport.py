"""HTTP calls that are repeated while the service is away."""

from typing import Any

import httpx
from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_exponential

from ess_dispatch.client.errors import ServiceUnavailable, error_in
from ess_dispatch.config.hosts import is_loopback
from ess_dispatch.errors import invalid

# A batch of 100,000 jobs, or ten years of prices, takes a while to check.
_TIMEOUT = httpx.Timeout(300, connect=5)


class Transport:
    def __init__(self, url: str, api_key: str | None) -> None:
        try:
            parsed = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise invalid("url", f"is not a URL: {error}") from None
        if parsed.scheme not in ("http", "https") or not parsed.host:
            raise invalid("url", "must look like http://127.0.0.1:8000")
        key = (api_key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise invalid("api_key", "holds a character that no key has")
        self.url = str(parsed.copy_with(userinfo=b"")).rstrip("/")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # A proxy named in the environment cannot reach this machine's own address.
        self._http = httpx.Client(
            base_url=parsed, headers=headers, timeout=_TIMEOUT, trust_env=not is_loopback(parsed.host)
        )

    def call(self, method: str, path: str, retry_s: float, **options: Any) -> httpx.Response:
        """Every call is safe to repeat: a submission carries an idempotency key, and an upload is kept by content."""
        retrying = Retrying(
            retry=retry_if_exception_type(ServiceUnavailable),
            wait=wait_exponential(0.05, max=1),
            stop=stop_after_delay(retry_s),
            reraise=True,
        )

        def once() -> httpx.Response:
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as error:
                raise ServiceUnavailable(f"no answer from {self.url}: {error or type(error).__name__}") from error
            # A deletion whose reply was lost finds nothing the second time.
            deleted = method == "DELETE" and response.status_code == 404 and retrying.statistics["attempt_number"] > 1
            if response.is_success or deleted:
                return response
            raise error_in(response)

        return retrying(once)

    def close(self) -> None:
        self._http.close()
