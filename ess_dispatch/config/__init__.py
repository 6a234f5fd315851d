"""The service's own settings, log and addresses. Every part of the service reads them, and the solver none."""
