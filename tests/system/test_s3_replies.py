"""Replies that S3 may give, and that a test server cannot be made to."""

import pytest

from harness import dump, refusal
from web import reply

TOKEN = "made-up-token" * 60


@pytest.fixture
def s3(site, monkeypatch, file):
    server = site()
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(file(
        "credentials",
        f"[default]\naws_access_key_id = ID\naws_secret_access_key = hunter2\naws_session_token = {TOKEN}")))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(file(
        "config", "[profile x]\nregion = no\n[default]\nregion = eu-west-1")))
    return server


def listing(*objects, more=""):
    return reply("<ListBucketResult>" + "".join(
        f"<Contents><Key>{key}</Key><LastModified>2026-01-01T00:00:0{second}.000Z</LastModified>"
        "<ETag>&quot;e&#x22;</ETag><Size>4</Size></Contents>" for key, second in objects)
        + (more or "<IsTruncated>false</IsTruncated>") + "</ListBucketResult>")


@pytest.mark.parametrize("status, code, extra, complaint", [
    (301, "PermanentRedirect", "", "in the region 'ap-south-1', and not in eu-west-1; set AWS_REGION"),
    (400, "AuthorizationHeaderMalformed", "<Region>us-west-2</Region>", "in the region 'us-west-2'"),
    (403, "RequestTimeTooSkewed", "", "clock"), (400, "ExpiredToken", f"<Token-0>{TOKEN}</Token-0>", "has expired"),
    (403, "AccessDenied", "", "s3:GetObject"), (503, "SlowDown", "", "status 503 and 'SlowDown'")])
def test_a_refusal_is_explained_and_no_redirect_is_followed(s3, status, code, extra, complaint):
    headers = {"x_amz_bucket_region": "ap-south-1", "Location": "/b/k"} if status == 301 else {}
    s3.routes["/b/k"] = reply(f"<Error><Code>{code}</Code><Message>{TOKEN}</Message>{extra}</Error>", status, **headers)
    text = refusal("s3://b/k")
    assert text.startswith("phfctl: error: s3://b/k: ") and complaint in text and "made-up" not in text
    [(_, sent)] = s3.requests
    assert sent["x-amz-security-token"] == TOKEN and "/eu-west-1/s3/" in sent["Authorization"]
    assert "x-amz-security-token" in sent["Authorization"] and "hunter2" not in str(sent)


@pytest.mark.parametrize("page, complaint", [
    (listing(("p/a", 2), ("p/_SUCCESS", 1)), "s3://b/p/a: this part is newer than the marker"),
    (listing(("p/x/a", 1), ("p/x/_SUCCESS", 1), ("p/y/a", 1)), "p/y/a: the marker '_SUCCESS' is missing"),
    (listing(("p/x/a", 1), ("p/x/_SUCCESS", 1), ("p/y/_logs/a", 1)), "p/y/: the marker '_SUCCESS' is missing"),
    (listing(("p/a", 1), ("p/_SUCCESS", 2), ("p/_temporary/0/b", 1)), "p/_temporary: a job is still writing"),
    (listing(("p/", 1), ("p/x/", 1)), "there are no parts"), (listing(("q/a", 1)), "no whole listing"),
    (listing(("p/&x;", 1)), "no whole listing"), (reply("<html>"), "no whole listing"),
    (listing(("p/a", 1), more="<IsTruncated>true</IsTruncated>"), "no whole listing")], ids=range(9))
def test_a_listing_that_may_be_incomplete_is_refused(s3, page, complaint):
    s3.routes["/b/"] = page
    assert complaint in refusal("s3://b/p/")


def test_a_name_is_decoded_and_a_download_is_bounded(s3):
    s3.routes.update({"/b/": listing(("p/&#233;&amp;", 1)), "/b/p/%C3%A9%26": reply("a,1\n", ETag='"e"')})
    assert dump("s3://b/p/") == {"a": "1"}
    assert "larger than max-download" in refusal("s3://b/p/", "--max-download=3")


def test_a_url_takes_no_password():
    assert "no proper bucket" in (text := refusal("s3://id:hunter2@b/k")) and "hunter2" not in text
