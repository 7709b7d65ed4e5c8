"""Every example in the OpenAPI description is one that the server accepts."""

import json
import re

import httpx

from app.api.examples import EXAMPLES
from app.trials.blind.decisions import open_covariate
from benchmarks.fuzz_stage import Stage, new_slug


def described_examples(world):
    for path, item in world.app.openapi()["paths"].items():
        for method, operation in item.items():
            if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
                assert "schema" in body
                yield operation["operationId"], method, path, body.get("examples")


def test_every_json_body_has_examples_and_each_is_accepted(world):
    described = list(described_examples(world))
    assert {name for name, *_ in described} == set(EXAMPLES)

    def forward(request):
        answer = world.api(
            "statistician",
            request.method,
            request.url.raw_path.decode(),
            content=request.content,
            headers={"Content-Type": request.headers.get("Content-Type", "text/csv")},
        )
        return httpx.Response(answer.status_code, content=answer.content)

    stage = Stage(httpx.Client(base_url="http://testserver/api/v1", transport=httpx.MockTransport(forward)))
    with world.acting("statistician", stage.meet()["slug"]) as arguments:
        open_covariate(*arguments, "age", confirmed=True)
    for name, method, path, examples in described:
        for shows, example in examples.items():
            body = example["value"] | {"slug": new_slug()} if "slug" in example["value"] else example["value"]
            answer = world.api("statistician", method, path.format(**stage.path_for(name, shows)), json=body)
            assert answer.is_success, f"{name}, {shows}: {answer.text}"
            stage.succeeded(name, shows)


def test_the_description_gives_bounds_in_json_schemas_own_words(world):
    schemas = world.app.openapi()["components"]["schemas"]
    assert not re.search('"(ge|gt|le|lt)":', json.dumps(schemas))
    rule = schemas["Spending"]["properties"]
    assert (rule["alpha"]["minimum"], rule["alpha"]["maximum"]) == (0, 0.5)
    assert rule["max_events"]["anyOf"][0]["exclusiveMinimum"] == 0
    assert rule["planned"]["anyOf"][0]["items"]["maximum"] == 1
