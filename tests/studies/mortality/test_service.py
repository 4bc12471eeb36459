import json
import os
import subprocess
import sys

import httpx
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from runtime.errors import InputError
from studies.mortality.decisions import Underwriter
from studies.mortality.service import TOKEN_VARIABLE, create_app, require_token
from tests.studies.mortality.books import newcomers

TOKEN = "a-token-for-these-tests"
APPLICANT = {"age": 47, "sex": "F", "smoker": False, "bmi": 37.125, "occupation": "office"}


@pytest.fixture(scope="module")
def client(underwriter, life_settings):
    return TestClient(create_app(underwriter, life_settings, None), base_url="http://127.0.0.1")


def test_the_service_and_the_file_agree(client, life_score, tmp_path):
    frame = newcomers(60).assign(applicant_id=range(60), issue_year=[2003, 2015] * 30)
    frame.to_csv(tmp_path / "batch.csv", index=False)
    life_score("score", tmp_path / "batch.csv")
    scores = pd.read_csv(tmp_path / "life" / "scores.csv", keep_default_na=False, float_precision="round_trip")
    bodies = json.loads(frame.to_json(orient="records"))
    results = client.post("/score/batch", json={"applicants": bodies}).json()["results"]
    assert client.post("/score", json=bodies[7]).json() == results[7]
    for result, row in zip(results, scores.to_dict("records"), strict=True):
        for name in ("hazard_10y", "life_score", "risk_class", "typical_score", "model_version"):
            assert result[name] == row[name]
        assert (result["id"], "; ".join(result["rules"])) == (row["applicant_id"], row["rules"])
        points = [each["points"] for each in result["factors"]]
        assert points == [row[f"points_{each['input']}"] for each in result["factors"]]
        assert points == sorted(points, key=abs, reverse=True)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("age", value) for value in (None, -1, 1975, True, "47")],
        *[("bmi", value) for value in ("heavy", float("nan"), float("inf"), [37.125], 10**400)],
        *[("sex", "unsure"), ("sex", None), ("smoker", "sometimes"), ("heart_condition", 2), ("issue_year", 14)],
        *[("occupation", {"a": 1}), ("bmii", 37.125)],
    ],
)
def test_a_bad_value_is_a_422_that_names_the_field_and_not_the_value(client, field, value):
    answer = client.post(
        "/score", content=json.dumps(APPLICANT | {field: value}), headers={"content-type": "application/json"}
    )
    assert answer.status_code == 422
    assert [problem["loc"] for problem in answer.json()["detail"]] == [["body", field]]
    assert not any(text in answer.text for text in ("37.125", "heavy", "unsure", "sometimes"))


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b'{"sex": "\xe9"}', b'{"age": 47, "sex": "F"}'])
def test_a_body_that_is_no_applicant_is_a_422(client, body):
    assert client.post("/score", content=body, headers={"content-type": "application/json"}).status_code == 422


def test_requests_are_limited_in_applicants_and_bytes(client):
    for count in (0, 1001):
        assert client.post("/score/batch", json={"applicants": [APPLICANT] * count}).status_code == 422
    large, headers = json.dumps(APPLICANT).encode() + b" " * (2 << 20), {"content-type": "application/json"}
    assert client.post("/score", content=large, headers=headers).status_code == 413
    assert client.post("/score", content=iter([large[:99], large[99:]]), headers=headers).status_code == 413


def test_only_loopback_may_go_without_a_token(client):
    for host in ("127.0.0.1", "::1", "localhost"):
        require_token(host, None)
    for host in ("0.0.0.0", "::", "", "scores.example"):
        require_token(host, TOKEN)
        with pytest.raises(InputError, match=TOKEN_VARIABLE):
            require_token(host, None)
    with pytest.raises(InputError, match="at least 16"):
        require_token("127.0.0.1", "short")
    assert client.post("/score", json=APPLICANT, headers={"host": "scores.example"}).status_code == 403


def test_a_failure_is_logged_without_its_message(client, capsys, monkeypatch):
    monkeypatch.setattr(Underwriter, "decide", lambda self, applicants: int(str(applicants.values["bmi"])))
    assert client.post("/score", json=APPLICANT).status_code == 500
    log = capsys.readouterr().err
    assert "ValueError" in log
    assert "37.125" not in log


def test_a_real_server_needs_its_token_works_from_its_page_and_logs_no_values(life_config, browser, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "jobs", "life-score", "serve", life_config, "--port", "0"]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=os.environ | {TOKEN_VARIABLE: TOKEN}
        ) as server,
    ):
        try:
            address = server.stdout.readline().strip().removesuffix("/docs")
            assert address.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=address, trust_env=False, timeout=30) as http:
                for given, status in (("", 401), ("Bearer another", 401), (f"Bearer {TOKEN}", 200)):
                    answer = http.post("/score?bmi=37.125", json=APPLICANT, headers={"authorization": given})
                    assert answer.status_code == status
                assert "heavy build" in answer.json()["rules"]

            page, asked = browser.new_page(), []
            page.on("request", lambda request: asked.append(request.url))
            page.goto(address)
            page.get_by_role("button", name="Authorize").click()
            page.locator(".modal-ux input").fill(TOKEN)
            page.locator(".modal-ux .authorize").click()
            page.locator(".modal-ux .btn-done").click()
            page.locator(".opblock-summary-control").first.click()
            page.get_by_role("button", name="Try it out").click()
            with page.expect_response(f"{address}/score") as response:
                page.get_by_role("button", name="Execute").click()
            assert response.value.json()["missing"] == ["driving_offences"]
            assert all(url.startswith((address, "data:")) for url in asked)
            page.close()
        finally:
            server.terminate()
    logged = (tmp_path / "log").read_text()
    assert "/score 200" in logged
    assert not any(text in logged for text in ("37.125", TOKEN, " pyspark\n"))
