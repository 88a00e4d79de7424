"""Files as people have them, by format, and what phfd must make of each. test_corpus.py reads them."""

from .any_format import BYTES, NO_TABLE, ROWS, UNUSED_OPTIONS
from .delimited import CSV, TSV
from .documents import JSON, JSONL, YAML
from .lines import ENV, LIST, PROPERTIES, TEXT
from .patterns import DOMAIN, IP, RANGE, URL
from .servers import BLOCKLIST, HOSTS, MAIL, NGINX

GROUPS = {"csv": CSV, "tsv": TSV, "text": TEXT, "list": LIST, "env": ENV, "properties": PROPERTIES, "json": JSON,
          "jsonl": JSONL, "yaml": YAML, "mail": MAIL, "nginx": NGINX, "hosts": HOSTS, "blocklist": BLOCKLIST, "ip": IP,
          "range": RANGE, "domain": DOMAIN, "url": URL, "bytes": BYTES, "rows": ROWS, "unused option": UNUSED_OPTIONS,
          "no table": NO_TABLE}

CORPUS = {f"{group}: {name}".strip(): case for group, cases in GROUPS.items() for name, case in cases.items()}
