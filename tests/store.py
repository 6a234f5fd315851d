"""Changes made straight on the database, each in a transaction of its own."""

from ess_dispatch.models import jobs, keys, lifecycle, submissions
from tests.samples import small

OWNER = keys.FIRST_OWNER
JOB = submissions.NewJob(small(name=None, tags=[], solver={"time_limit_s": 600}))


class Store:
    def __init__(self, database):
        self.database = database

    def __call__(self, change, *arguments):
        with self.database.write() as connection:
            return change(connection, *arguments)

    def add(self):
        return self(submissions.add_job, OWNER, JOB, [], None)

    def claim(self, lease_s=60):
        return self(lifecycle.claim_next, "test", lease_s)

    def job(self, job_id):
        return self(jobs.get_job, OWNER, job_id)
