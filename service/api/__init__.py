"""The HTTP API."""

from flask import Flask

from service import dashboard
from service.api import access, envelope, errors, short_ids
from service.api.context import EXTENSION, Services
from service.api.openapi import create_api
from service.api.routes import (
    comparisons,
    controllers,
    events,
    files,
    health,
    jobs,
    key,
    limits,
    problems,
    readings,
    studies,
)
from service.settings import Settings


def create_app(settings: Settings) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = (
        False  # its redirect would be the one answer that is neither data nor an error
    )
    app.extensions[EXTENSION] = services = Services(settings)
    # In this order, so that a request has its id before it can be refused.
    for layer in (envelope, access, short_ids, errors):
        layer.install(app)
    api = create_api(app, services)
    for routes in (
        jobs,
        events,
        files,
        controllers,
        limits,
        studies,
        comparisons,
        problems,
        readings,
        key,
        health,
    ):
        api.register_blueprint(routes.blueprint)
    app.register_blueprint(dashboard.blueprint)
    return app
