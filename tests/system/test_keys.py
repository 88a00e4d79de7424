"""Keys of several columns, several keys for a row, nested paths, and several arrays of records."""

import json

import pytest

from harness import PHFD, dump, refusal, run

PLACES = "country,postcode,town,size\nFR,75001,Paris,large\nDE,10115,Berlin,large\n"
CODES = "iso2,iso3,name\nFR,FRA,France\nXK,,Kosovo\n"
USERS = [{"user": {"id": 7, "Name": "Ada", "mails": ["a@x.example", "b@x.example"]}, "team": "core"},
         {"user": {"id": "a\"]}", "name": "Bo", "mails": []}, "team": "web"}]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize("flags, rows", [
    ("--key country,postcode", {"FR:75001": {"town": "Paris", "size": "large"},
                                "DE:10115": {"town": "Berlin", "size": "large"}}),
    ("--key postcode,country --value town", {"75001:FR": "Paris", "10115:DE": "Berlin"}),
    ("--key 1,2,4 --header --key-separator space", {"FR 75001 large": "Paris", "DE 10115 large": "Berlin"}),
    ("--key country,postcode --value town --key-separator :: --fold-case ascii",
     {"fr::75001": "Paris", "de::10115": "Berlin"})])
def test_several_columns_make_one_key(file, flags, rows):
    assert dump(file("t.csv", PLACES), *flags.split()) == rows


def test_every_format_with_records_joins_a_key(file):
    record = {"country": "FR", "postcode": 75001, "town": "Paris"}
    for name, content in [("t.tsv", "country\tpostcode\ttown\nFR\t75001\tParis\n"), ("t.jsonl", lines([record])),
                          ("t.json", json.dumps([record])), ("t.txt", "country postcode town\nFR 75001 Paris\n"),
                          ("t.yaml", "- country: FR\n  postcode: 75001\n  town: Paris\n")]:
        flags = ["--format", "text"] if name == "t.txt" else []
        assert dump(file(name, content), "--key", "country,postcode", "--value", "town", *flags) == {
            "FR:75001": "Paris"}


@pytest.mark.parametrize("separator, first, last, key", [
    (":", "a:b", "c", None), (":", "a", "b:c", "a:b:c"), ("::", "a:", "b", None), ("::", "a", ":b", "a:::b"),
    ("::", "a:b", "c", "a:b::c"), (":", "", "c", ":c"), (":", "a", "", "a:")])
def test_a_key_that_would_be_ambiguous_is_a_bad_row(file, separator, first, last, key):
    flags = ["--key", "x,y", "--value", "v", "--key-separator", separator]
    for path in (file("t.csv", f"x,y,v\np,q,1\n{first},{last},2\n"),
                 file("t.jsonl", "\n" + lines([{"x": "p", "y": "q", "v": "1"}, {"x": first, "y": last, "v": "2"}]))):
        if key is None:
            assert f"{path}:3: the cell '{first}' holds the separator '{separator}'" in refusal(path, *flags)
        assert dump(path, *flags, "--bad-rows", "skip") == {f"p{separator}q": "1", **({key: "2"} if key else {})}


def test_cells_are_trimmed_one_by_one_and_may_not_all_be_empty(file):
    assert dump(file("t.csv", "a\u00a0,\u200bb,1\n"), "--key", "1,2", "--trim-keys") == {"a:b": "1"}
    assert "t.csv:2: empty key" in refusal(file("t.csv", "a,b,1\n,,2\n"), "--key", "1,2")


def test_two_columns_are_still_the_ends_of_a_range(file):
    path = file("t.csv", "10.0.0.1,10.0.0.5,10.0.0.9,x\n")
    assert dump(path, "--match", "ip", "--key", "1,2", "--value", "4") == {"10.0.0.1-10.0.0.5": "x"}
    assert "use any-key" in refusal(path, "--match", "ip", "--key", "1,2,3")
    assert list(dump(path, "--match", "ip", "--any-key", "1,3")) == ["10.0.0.1", "10.0.0.9"]


def test_a_row_is_found_under_any_of_its_keys(serve, file):
    france = {"iso2": "FR", "iso3": "FRA", "name": "France"}
    path = file("t.csv", CODES)
    assert dump(path, "--any-key", "iso2,iso3") == {
        "FR": france, "FRA": france, "XK": {"iso2": "XK", "iso3": "", "name": "Kosovo"}}
    assert dump(file("bare.csv", "a,b,1\n"), "--any-key", "1,2") == {"a": ["a", "b", "1"], "b": ["a", "b", "1"]}
    assert "key 'iso2' or 'iso3'" in run(PHFD, "--check", "--any-key", "iso2,iso3", path).stdout
    daemon = serve("--any-key", "iso2,iso3", "--value", "name", path)
    assert daemon.ask("MGET t FR FRA XK France") == "OK France\nOK France\nOK Kosovo\nMISS"


def test_an_array_gives_a_key_for_each_element(file):
    records = [{"id": 1, "old": ["a", 2, None, ""]}, {"id": None, "old": "b"}, {"old": []}]
    assert dump(file("t.jsonl", lines(records)), "--any-key", "id,old") == {
        "1": records[0], "a": records[0], "2": records[0], "b": records[1]}


def test_key_and_any_key_do_not_go_together(file):
    assert "key and any-key are both set" in refusal(file("t.csv", CODES), "--any-key", "iso2", "--key", "iso3")


def test_a_bad_element_leaves_out_the_whole_row(file):
    path = file("t.jsonl", '{"a":["x",{}],"v":"1"}\n{"a":["y"],"v":"2"}\n')
    assert dump(path, "--any-key", "a", "--value", "v", "--bad-rows", "skip") == {"y": "2"}


@pytest.mark.parametrize("name, content", [("t.jsonl", lines(USERS)), ("t.json", json.dumps(USERS, indent=2)),
                                           ("t.yaml", json.dumps(USERS))])
def test_paths_lead_into_nested_records(file, name, content):
    path = file(name, content)
    assert dump(path, "--key", "user.id", "--value", "user.name") == {"7": "Ada", 'a"]}': "Bo"}
    assert dump(path, "--key", "team,user.id", "--value", "user.mails.1,team") == {
        "core:7": {"user.mails.1": "b@x.example", "team": "core"}, 'web:a"]}': {"team": "web"}}
    assert dump(path, "--any-key", "user.mails", "--value", "team") == {"a@x.example": "core", "b@x.example": "core"}


def test_a_name_with_a_comma_or_a_dot_comes_first(file):
    path = file("t.csv", '"a,b",a,b,c.d\n1,2,3,4\n')
    assert dump(path, "--key", "a,b", "--value", "c.d") == {"1": "4"}
    assert dump(path, "--key", "a,b,c.d", "--value", "b,a") == {"1:4": {"b": "3", "a": "2"}}
    path = file("t.jsonl", '{"a,b":"1","a":{"b":"2","c.d":{"e":"5"}},"b":"3","a.b":"4"}\n')
    assert dump(path, "--key", "a,b", "--value", "a.b") == {"1": "4"}
    assert dump(path, "--key", "b,a,b", "--value", "a.c.d.e") == {"3:1": "5"}
    assert dump(file("t.json", '{"x,y":["k"],"p.q":["l"]}'), "--records", "x,y, p.q") == {"k": "", "l": ""}


def ranges(daemon, *addresses):
    return [daemon.ask(f"GET t {address}").removeprefix("OK ") for address in addresses]


def test_a_list_in_the_shape_of_amazons(serve, file):
    path = file("t.json", json.dumps({"syncToken": "1", "createDate": "2030-01-01-00-00-00", "prefixes": [
        {"ip_prefix": "192.0.2.0/24", "region": "north", "service": "AMAZON", "network_border_group": "north"},
        {"ip_prefix": "192.0.2.0/24", "region": "north", "service": "EC2", "network_border_group": "north"},
        {"ip_prefix": "192.0.2.64/26", "region": "south", "service": "S3", "network_border_group": "south"},
    ], "ipv6_prefixes": [
        {"ipv6_prefix": "2001:db8::/40", "region": "west", "service": "EC2", "network_border_group": "west"}]}))
    daemon = serve("--match=ip", "--records=prefixes,ipv6_prefixes", "--any-key=ip_prefix,ipv6_prefix",
                   "--value=service", "--duplicates=all", path)
    assert ranges(daemon, "192.0.2.1", "192.0.2.65", "2001:db8::1", "10.0.0.1") == [
        '["AMAZON","EC2"]', '["S3"]', '["EC2"]', "MISS"]


def test_a_list_in_the_shape_of_googles(serve, file):
    path = file("t.json", json.dumps({"syncToken": "1", "creationTime": "2030-01-01T00:00:00", "prefixes": [
        {"ipv4Prefix": "192.0.2.0/24", "service": "Cloud", "scope": "north"},
        {"ipv6Prefix": "2001:db8::/40", "service": "Cloud", "scope": "west"}]}))
    daemon = serve("--match=ip", "--records=prefixes", "--any-key=ipv4Prefix,ipv6Prefix", "--value=scope", path)
    assert ranges(daemon, "192.0.2.1", "2001:db8::1", "10.0.0.1") == ["north", "west", "MISS"]


def test_a_list_in_the_shape_of_azures(serve, file):
    def tag(name, *prefixes):
        return {"name": name, "id": name, "properties": {"changeNumber": 1, "region": "", "addressPrefixes": prefixes}}

    path = file("t.json", json.dumps({"changeNumber": 1, "cloud": "Public", "values": [
        tag("Storage", "192.0.2.0/24", "2001:db8::/40"), tag("Storage.North", "192.0.2.0/24"), tag("Unused")]}))
    daemon = serve("--match=ip", "--records=values", "--any-key=properties.addressPrefixes", "--value=name",
                   "--duplicates=all", path)
    assert ranges(daemon, "192.0.2.1", "2001:db8::1", "10.0.0.1") == [
        '["Storage","Storage.North"]', '["Storage"]', "MISS"]
