def test_the_documented_examples_work_as_they_stand(http):
    played = []
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if body := operation.get("requestBody"):
                (example,) = body["content"]["application/json"]["schema"]["examples"]
                names = {p["name"]: next(iter(p["examples"])) for p in operation.get("parameters", [])}
                reply = http.request(method, path.format(**names), json=example)
                assert reply.is_success and "code" not in reply.text, (path, reply.text)
                played.append(path)
    assert {"/bid", "/feedback", "/bid/batch", "/feedback/batch", "/campaigns/{campaign_id}"} <= set(played)
