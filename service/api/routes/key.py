from flask import Response
from flask_smorest import Blueprint

from service.api.answers import json_answer
from service.api.context import owner
from service.api.operations import answer, operation
from service.api.schemas.answers import Answer, text

blueprint = Blueprint("Key", __name__, description="Who is calling.")


class Key(Answer):
    name = text("The name that the operator gave it; null on a service without keys.", null=True)


@blueprint.get("/v1/key")
@operation("getKey", {200: answer("The key that was sent.", Key)})
def key() -> Response:
    """Say whose key is in use"""
    return json_answer({"name": owner() or None})
