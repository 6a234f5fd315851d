"""The service's refusals, as exceptions that carry its message."""

from typing import TYPE_CHECKING

from ess_dispatch.errors import DispatchError, FieldError, InvalidInput

if TYPE_CHECKING:
    import httpx


class ServiceError(DispatchError):
    """The service refused a call. `status` is the HTTP status, or None if no answer came."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class NotFound(ServiceError):
    """The owner has no such job, batch or series."""


class AccessDenied(ServiceError):
    """The API key is missing, unknown or revoked."""


class ServiceUnavailable(ServiceError):
    """The service did not answer, or could not work, for as long as the client tried."""


_BY_STATUS = {401: AccessDenied, 403: AccessDenied, 404: NotFound} | dict.fromkeys((502, 503, 504), ServiceUnavailable)


def error_in(response: "httpx.Response") -> DispatchError:
    """The exception for a reply that is not a success. It may come from a proxy, and be no problem document."""
    status = response.status_code
    if response.headers.get("Content-Type", "").startswith("application/problem+json"):
        problem = response.json()
    elif response.is_redirect:
        problem = {"detail": f"the service has moved to {response.headers.get('Location')}; give that URL"}
    else:
        problem = {"detail": f"{response.url.host} answered {status} {response.reason_phrase}; is the URL right?"}
    if faults := problem.get("errors"):
        return InvalidInput([FieldError(f["field"], f["message"], tuple(f.get("choices", ()))) for f in faults])
    return _BY_STATUS.get(status, ServiceError)(problem["detail"], status)
