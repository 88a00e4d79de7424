"""Work grows no faster than the job. It is counted in instructions, which no load on the machine changes."""

import json

import pytest

from harness import PHFD, run


def columns(count):
    return [f"c{n}" for n in range(count)]


def picked_columns(file, count):
    names = ",".join(columns(count))
    return "--key=id", f"--value={names}", file("t.csv", f"id,{names}\na{',1' * count}\n")


def picked_members(file, count):
    record = json.dumps(dict.fromkeys(["id", *reversed(columns(count))], 1))
    return "--key=id", f"--value={','.join(columns(count))}", file("t.jsonl", record)


def keys_in_a_row(file, count):
    record = json.dumps({"n": "x", "nets": [f"10.{n >> 8}.{n & 255}.0/24" for n in range(10 * count)]})
    return "--any-key=nets", "--value=n", "--match=ip", file("t.jsonl", record)


def columns_of_parts(file, count):
    for step in (1, -1):
        path = file(f"{step}.csv", f"id,{','.join(columns(count)[::step])}\n{step}{',1' * count}\n")
    return "--key=id", f"t={path.parent}/*.csv"


@pytest.mark.slow
@pytest.mark.parametrize("job", [picked_columns, picked_members, keys_in_a_row, columns_of_parts])
def test_ten_times_the_job_takes_at_most_fifteen_times_the_work(file, job):
    def work(count):
        done = run("valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/stdout", PHFD,
                   "--check", *job(file, count))
        return int(done.stdout.rpartition("summary: ")[2].split()[0])

    least, small, large = work(2), work(400), work(4000)
    assert large - least < 15 * (small - least)
