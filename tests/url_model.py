"""Random maps of redirects, spelled in many ways, and a plain model of what docs/data/matching.md says of them."""

from collections import namedtuple
from urllib.parse import quote

Url = namedtuple("Url", "host folders ending query")

HOSTS = ["a.example", "b.example"]
NAMES = ["x", "y", "café", "a b", "50%", "why?", "*"]
QUERIES = ["id=7", "q=é", "a=b%26c", "a=b&c"]


def random_url(chance, endings):
    folders = tuple(chance.choices(NAMES, [6, 6, 1, 1, 1, 1, 1], k=chance.randint(0, 3)))
    ending = chance.choice(endings)
    return Url(chance.choice(HOSTS), folders, ending or ("" if folders else "/"), chance.choice(["", "", *QUERIES]))


def spell_host(chance, host):
    return chance.choice([host, host.upper(), host + ":8080"])


def spell_path(chance, url):
    names = [chance.choice([quote(name, safe=""), "".join(f"%{byte:02x}" for byte in name.encode())])
             for name in url.folders]
    path = "".join(chance.choice(["/"] * 6 + ["//", "/./", "/z/../"]) + name for name in names) + url.ending
    return path + (f"?{url.query}".replace("é", chance.choice(["%C3%A9", "%c3%a9"])) if url.query else "")


def random_map(chance):
    """Its text as TSV, and for each row its target and status, or None for an exception."""
    rows, lines = {}, []
    for number in range(120):
        url = random_url(chance, ["", "", "/", "/*"])
        url = url._replace(host=chance.choice([url.host, ""]))
        if url in rows or (url.ending == "/*" and not url.folders):
            continue
        target = chance.choice([f"/to/{number}", f"/to/{number}?own=1", f"https://c.example/é{number}#top", ""])
        status = chance.choice(["", "301", "302", "303", "307", "308", "404", "410"])
        rows[url] = None if chance.random() < 0.1 else (target, int(status or 301))
        host = url.host and chance.choice(["", "http://", "HTTPS://"]) + spell_host(chance, url.host)
        lines.append(f"{'' if rows[url] else '!'}{host}{spell_path(chance, url)}{chance.choice(['', '#part'])}"
                     f"\t{target}\t{status}\n")
    return "".join(lines), rows


def random_visit(chance):
    """The host and the path as they are sent, and what they mean."""
    url = random_url(chance, ["", "/"])
    path = spell_path(chance, url)
    return spell_host(chance, url.host), path, (url, path.partition("?")[2])


def covers(row, url):
    has_path = url.folders[:len(row.folders)] == row.folders if row.ending == "/*" else url.folders == row.folders
    return has_path and row.host in ("", url.host) and row.query in ("", url.query)


def answer(rows, meant):
    """The status and the Location that a visitor gets."""
    url, query = meant
    best = max((row for row in rows if covers(row, url)), default=None, key=lambda row: (
        len(row.folders), row.ending != "/*", row.host != "", row.query != "", row.ending == url.ending))
    if rows.get(best) is None:
        return 200, None
    target, status = rows[best]
    if status >= 400 or not target:
        return status if status >= 400 else 410, None
    start, mark, fragment = target.replace("é", "%C3%A9").partition("#")
    return status, start + (f"?{query}" if query and not best.query and "?" not in start else "") + mark + fragment
