"""The Celery app, the job task, the solver process and the sweeper."""
