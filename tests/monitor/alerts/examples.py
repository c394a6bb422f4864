import json

DETAILS = {"first": 5, "start": "2024-01-01T00:00:00+00:00", "kind": "spike", "summary": "High."}
SOURCES = [{"name": f"pump-{number}"} for number in range(1, 21)]


def bodies(web):
    return [json.loads(request.body) for request in web.requests]
