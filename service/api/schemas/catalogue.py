"""The catalogue of problem types and ready requests."""

from marshmallow import fields

from service.api.schemas.answers import Answer, flag, mapping, several, text


class ParameterEntry(Answer):
    name = text()
    kind = text(
        "`positive` (a number above 0), `point` ([x, y]), `formula`, `choice` or `switch` (a boolean)."
    )
    default = fields.Raw(required=True, allow_none=True)
    description = text()
    choices = several(fields.String(), "The values of a `choice`.")


class Example(Answer):
    id = text("The file's name in examples/, without `.json`.")
    title = text()
    request = mapping("Post it as it is.")


class CatalogueEntry(Answer):
    type = text()
    title = text()
    statement = text()
    parameters = several(ParameterEntry, "Empty for the types written as formulas.")
    strategies = several(fields.String(), "The values that `solver.strategy` may take.")
    takes_accuracy = flag("Whether `mesh.accuracy` may be given.")
    defaults = mapping("`problem` and `mesh`, as they are when left out.")
    request = mapping("A request that runs: the first example.")
    examples = several(Example)


class Catalogue(Answer):
    items = several(CatalogueEntry)
    studies = several(Example, "Ready requests for POST /v1/studies.")
