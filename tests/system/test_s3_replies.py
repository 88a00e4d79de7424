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
    assert len(s3.requests) == (5 if status == 503 else 1)
    sent = s3.requests[-1][1]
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


def test_only_the_request_that_met_a_busy_server_is_made_again(s3):
    answers = [reply("b,2\n", ETag='"e"'), reply("<Error><Code>SlowDown</Code></Error>", 503)]
    s3.routes.update({"/b/": listing(("p/a", 1), ("p/b", 1)), "/b/p/a": reply("a,1\n", ETag='"e"'),
                      "/b/p/b": lambda handler: answers.pop()(handler)})
    assert dump("s3://b/p/") == {"a": "1", "b": "2"}
    assert [path for path, _ in s3.requests if "?" not in path] == ["/b/p/a", "/b/p/b", "/b/p/b"]


def test_an_object_that_stands_for_a_folder_is_no_part(s3):
    s3.routes.update({"/b/": listing(("p/x/_SUCCESS", 2), ("p/x/a", 1), ("p/x_$folder$", 3)),
                      "/b/p/x/a": reply("a,1\n", ETag='"e"')})
    assert dump("s3://b/p/") == {"a": "1"}


def test_a_table_in_a_lake_is_refused(s3):
    s3.routes["/b/"] = listing(("p/_delta_log/0.json", 1), ("p/a", 1))
    assert "delta_scan('s3://b/p/')" in refusal("s3://b/p/")


def test_a_public_bucket_needs_no_keys(s3, file):
    file("credentials", "")
    s3.routes["/b/k"] = reply("a,1\n")
    assert dump("s3://b/k") == {"a": "1"} and "Authorization" not in s3.requests[0][1]


KEYS = "aws_access_key_id = ID\naws_secret_access_key = hunter2\n"


@pytest.mark.parametrize("credentials, config, variables, region", [
    ("", f"[default]\n{KEYS}region: eu-west-3\n", {}, "eu-west-3"),
    ("", f'[profile "a b"]\n{KEYS}region = eu-west-2\n', {"AWS_PROFILE": "a b"}, "eu-west-2"),
    (f"[ours]\n{KEYS}", "[profile ours]\nregion = eu-north-1\n", {"AWS_DEFAULT_PROFILE": "ours"}, "eu-north-1"),
    (f"[default]\n{KEYS}", "[default]\naws_session_token = stale\ns3 =\n  region = nested\n", {}, "us-east-1"),
    (f"[default]\n{KEYS}", "", {"AWS_CONFIG_FILE": "none"}, "us-east-1"),
    (f"[default]\n{KEYS}", "[default]\nregion = sa-east-1\n", {"AWS_CONFIG_FILE": "~/config"}, "sa-east-1"),
    (f"[default]\n{KEYS}", "[default]\nservices = s\nendpoint_url = http://127.0.0.1:1\n"
     "[services s]\nsqs =\n  endpoint_url = http://127.0.0.1:2\ns3 =\n  endpoint_url = {url}\n",
     {"AWS_ENDPOINT_URL": ""}, "us-east-1"),
], ids=["a colon", "a quoted profile", "the older variable", "a token of other keys", "a missing file", "a tilde",
        "a section of services"])
def test_settings_are_read_as_by_botocore(s3, file, tmp_path, monkeypatch, credentials, config, variables, region):
    file("credentials", credentials)
    file("config", config.format(url=s3.url))
    for name, value in {**variables, "HOME": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    s3.routes["/b/k"] = reply("a,1\n")
    assert dump("s3://b/k") == {"a": "1"}
    [(_, sent)] = s3.requests
    assert "Credential=ID/" in sent["Authorization"] and f"/{region}/s3/" in sent["Authorization"]
    assert "x-amz-security-token" not in sent


@pytest.mark.parametrize("config, profile, complaint", [
    ("", "typo", "no profile 'typo'"), ("[default]\nrole_arn = arn:aws:iam::1:role/r\n", "", "role_arn"),
    ("[default]\nuse_fips_endpoint = true\n", "", "use_fips_endpoint")])
def test_settings_that_cannot_be_followed_are_refused_by_name(s3, file, monkeypatch, config, profile, complaint):
    file("config", config)
    monkeypatch.setenv("AWS_PROFILE", profile)
    assert complaint in refusal("s3://b/k") and s3.requests == []


def test_a_bundle_of_authorities_is_trusted(s3, site, certificate, monkeypatch):
    identity = certificate("s3")
    server = site(identity)
    server.routes["/b/k"] = reply("a,1\n")
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    assert "certificate" in refusal("s3://b/k")
    monkeypatch.setenv("AWS_CA_BUNDLE", str(identity[0]))
    assert dump("s3://b/k") == {"a": "1"}


@pytest.mark.parametrize("region, domain", [("eusc-de-east-1", "amazonaws.eu"), ("cn-north-1", "amazonaws.com.cn")])
def test_each_partition_has_its_domain(s3, monkeypatch, region, domain):
    """Our own server is the proxy, so nothing leaves this machine."""
    host = f"b.s3.{region}.{domain}:443"
    s3.routes[host] = reply("", 403)
    for name, value in {"AWS_ENDPOINT_URL": "", "AWS_REGION": region, "https_proxy": s3.url, "no_proxy": ""}.items():
        monkeypatch.setenv(name, value)
    assert "proxy" in refusal("s3://b/k") and s3.requests[0][0] == host


def test_a_url_takes_no_password():
    assert "no proper bucket" in (text := refusal("s3://id:hunter2@b/k")) and "hunter2" not in text
