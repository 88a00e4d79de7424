"""The status page, in headless Chromium."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.select import Select

from harness import PHFCTL, free_port, run, wait_until

MARKUP = "<script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
                 "disable-component-update", "disable-sync", "no-proxy-server", "window-size=1200,900",
                 f"user-data-dir={tmp_path_factory.mktemp('profile')}"] + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument("--" + flag)
    with webdriver.Chrome(service=Service(shutil.which("chromedriver"), free_port()), options=options) as driver:
        yield driver


def wait_for_text(browser, element, text):
    wait_until(lambda: text in browser.execute_script("return document.getElementById(arguments[0]).textContent",
                                                      element), text)


def type_into(browser, element, text):
    field = browser.find_element("id", element)
    field.clear()
    field.send_keys(text + "\n")


def test_the_page_shows_the_daemon_and_shows_markup_as_text(browser, serve, file):
    path = file("prices.json", '{"a&b +/": "%s", "big": [9007199254740993]}' % MARKUP)
    daemon = serve(path)
    browser.get(f"http://{daemon.address('http')}/")
    wait_for_text(browser, "tables", "prices")

    type_into(browser, "key", "a&b +/")
    wait_for_text(browser, "value", MARKUP)
    type_into(browser, "key", "big")
    wait_for_text(browser, "value", "[9007199254740993]")
    type_into(browser, "key", "absent")
    wait_for_text(browser, "verdict", "Not in the table")

    file("prices.json", '{"big": 1, "x": 1, "y": 1, "z": 1}')
    daemon.ask("RELOAD")
    wait_for_text(browser, "reloads", "prices swapped  +3 −1 ~1")
    file("prices.json", '{"%s": 1, "%s": 2}' % (MARKUP, MARKUP))
    daemon.ask("RELOAD")
    wait_for_text(browser, "reloads", MARKUP)
    wait_for_text(browser, "tables", MARKUP)
    wait_until(lambda: browser.execute_script("return document.querySelectorAll('#plot path').length") == 4)
    assert browser.execute_script("return window.ran") is None


def test_the_page_shows_layers(browser, serve, file):
    daemon = serve("--layers", "all=a,b", "--except", "c", *(file(f"{name}.csv", f"{name},1\n") for name in "abc"))
    browser.get(f"http://{daemon.address('http')}/")
    wait_for_text(browser, "tables", "Layers: a, b; except c")
    Select(browser.find_element("id", "table")).select_by_visible_text("all")
    type_into(browser, "key", "b")
    wait_for_text(browser, "verdict", "Found in the layer b")


def test_the_page_shows_a_rollback(browser, serve, file):
    daemon = serve("--keep-previous", file("t.csv", "k,good\n"))
    file("t.csv", "k,bad\n")
    daemon.json("RELOAD"), daemon.json("ROLLBACK t")
    browser.get(f"http://{daemon.address('http')}/")
    wait_for_text(browser, "tables", "rolled back")


def test_the_page_shows_labels_columns_and_who_asked(browser, serve, file, tmp_path):
    label = MARKUP + '\n"second" line'
    source = file("t.jsonl", json.dumps({"key": "k", "value": {MARKUP: 1, "name": "x"}}))
    run(PHFCTL, "build", source, "-o", tmp_path / "t.phf")
    daemon = serve("t.phf")
    before = daemon.tables()["t"]["digest"]
    run(PHFCTL, "build", "--label", label, file("t.jsonl", source.read_text().replace('"x"', '"y"')), "-o",
        tmp_path / "t.phf")
    asker = daemon.json("RELOAD")["asked_by"]
    browser.get(f"http://{daemon.address('http')}/")
    wait_for_text(browser, "tables", f"Label: {label}. Built ")
    wait_for_text(browser, "tables", f"Columns: {MARKUP} number, name string")
    wait_for_text(browser, "reloads", f"{asker['peer']}, user {os.geteuid()}")
    wait_for_text(browser, "reloads", f"{before[:8]} → {daemon.tables()['t']['digest'][:8]}")
    assert browser.execute_script("return [window.ran, document.images.length]") == [None, 0]


def test_the_page_asks_for_the_token(browser, serve, file, sample):
    daemon = serve("--token-file", file("token", "secret"), sample, listen=["line", "http"])
    browser.get(f"http://{daemon.address('http')}/")
    wait_until(browser.find_element("id", "token").is_displayed)
    type_into(browser, "token", "secret")
    wait_for_text(browser, "tables", "t.jsonl")


def test_a_page_from_another_origin_cannot_reload(browser, serve, daemon, sample):
    browser.get(f"http://{serve(sample).address('http')}/healthz")
    for url in (f"http://{daemon.address('http')}/v1/reload", f"http://{daemon.address('line')}/"):
        browser.execute_async_script("""
            fetch(arguments[0], {method: "POST", mode: "no-cors", body: "\\nRELOAD\\n"}).finally(arguments[1])
        """, url)
    stats = daemon.stats()
    assert stats["protocols"]["http"]["errors_by_code"]["forbidden"] == 1
    assert stats["refusals"]["cross_protocol"] >= 1 and len(stats["reloads"]["recent"]) == 1
