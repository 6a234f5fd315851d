import ssl

import pytest
from celery.backends.base import DisabledBackend

from ess_dispatch import InvalidInput
from ess_dispatch.config.settings import Settings
from ess_dispatch.worker.queue import celery_app


def app_for(url):
    return celery_app(Settings(broker_url=url))


def test_a_password_may_hold_a_semicolon():
    connection = app_for("redis://default:a;b+c=@127.0.0.1:1/2").connection_for_write()
    assert (connection.password, connection.port, connection.virtual_host) == ("a;b+c=", 1, "2")


@pytest.mark.parametrize(("query", "check"), [("", ssl.CERT_REQUIRED), ("?ssl_cert_reqs=none", ssl.CERT_NONE)])
def test_a_certificate_is_checked_unless_the_url_says_otherwise(query, check):
    assert app_for(f"rediss://127.0.0.1:1{query}").connection_for_write().ssl == {"ssl_cert_reqs": check}


@pytest.mark.parametrize(
    ("tail", "words"),
    [("/jobs", "number"), ("?family=0", "only these"), ("?ssl=true", "rediss://"), ("?ssl_cert_reqs=no", "or none")],
)
def test_what_kombu_cannot_use_is_refused_before_connecting(tail, words):
    with pytest.raises(InvalidInput, match=words):
        app_for(f"redis://127.0.0.1:1{tail}")


def test_another_programs_celery_settings_are_not_used(monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_URL", "redis://127.0.0.1:2")
    monkeypatch.setenv("CELERY_RESULT_BACKEND", "django-db")
    app = app_for("redis://127.0.0.1:1")
    assert (app.connection_for_read().port, type(app.backend)) == (1, DisabledBackend)
