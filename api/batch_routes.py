"""/v1/batches"""

from flask import Response, request

from ess_dispatch.api import actions
from ess_dispatch.api.context import owner, service
from ess_dispatch.api.exchange import PageQuery, WaitQuery, json_body, model_reply, no_content, wait_until
from ess_dispatch.api.exports import TABLE, TableQuery, export_of_batch
from ess_dispatch.api.routing import Routes
from ess_dispatch.api.sweeps import BatchRequest
from ess_dispatch.models import batches, removal
from ess_dispatch.schema.resources import Batch, Page

routes = Routes("batches")


@routes.add("POST /v1/batches", Batch, status=202, body=BatchRequest)
def submit_batch() -> Response:
    """Queue a list of jobs, or a sweep. It is accepted whole or not at all."""
    batch = actions.submit_batch(json_body(), request.headers.get("Idempotency-Key"))
    return model_reply(batch, 202, batch.links["self"])


@routes.add("GET /v1/batches", Page[Batch])
def list_batches(query: PageQuery) -> Response:
    """List batches, newest first."""
    with service().database.read() as connection:
        return model_reply(batches.list_batches(connection, owner(), query.limit, query.cursor))


@routes.add("GET /v1/batches/<batch_id>", Batch)
def get_batch(batch_id: str, query: WaitQuery) -> Response:
    """Read a batch's progress, or wait for it to end."""

    def has_ended() -> bool:
        with service().database.read() as connection:
            return batches.batch_is_done(connection, owner(), batch_id)

    wait_until(has_ended, query.wait)
    return model_reply(actions.get_batch(batch_id))


@routes.add("GET /v1/batches/<batch_id>/results", TABLE)
def get_results(batch_id: str, query: TableQuery) -> Response:
    """Read a batch's results so far: a row a job, with the swept fields beside the figures."""
    with service().database.read() as connection:
        table = batches.get_results(connection, owner(), batch_id)
    return export_of_batch(actions.get_batch(batch_id), table, query)


@routes.add("POST /v1/batches/<batch_id>/cancel", Batch)
def cancel_batch(batch_id: str) -> Response:
    """Cancel every member that has not ended."""
    return model_reply(actions.cancel_batch(batch_id))


@routes.add("POST /v1/batches/<batch_id>/retry", Batch, status=202)
def retry_batch(batch_id: str) -> Response:
    """Run the failed and cancelled members again."""
    return model_reply(actions.retry_batch(batch_id), 202)


@routes.add("DELETE /v1/batches/<batch_id>", None, status=204)
def delete_batch(batch_id: str) -> Response:
    """Delete a batch that has ended, with all its jobs."""
    removal.delete_batch(service().database, owner(), batch_id)
    return no_content()
