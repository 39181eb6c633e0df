"""What the release e14e676 stored still opens, and what it offered still works.

That release wrote the files in e14e676/, on the town of `tests.service.town`; config.yaml is a
configuration for it. Never edit them: they stand for what users have.
"""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from taper_gremlin import refine
from taper_gremlin.cli.commands import serve as serve_command
from tests import graphs
from tests.released import surface
from tests.service import town
from tests.service.harness import cli

FILES = Path(__file__).with_name("e14e676")
SURFACE = json.loads((FILES / "surface.json").read_text())
EXPECTED = json.loads((FILES / "expected.json").read_text())


def lost(then, now, path=""):
    """What was there and is now gone or changed. Additions are allowed."""
    if not isinstance(then, dict):
        return [] if then == now else [f"{path} was {then}, and is {now}"]
    gone = [f"{path}/{key} is gone" for key in then if key not in now]
    return gone + [line for k in then if k in now for line in lost(then[k], now[k], f"{path}/{k}")]


def test_its_flags_and_variables_remain():
    assert lost(SURFACE["flags"], surface.flags()) == []


def test_its_python_api_remains():
    assert lost(SURFACE["python"], surface.python_api()) == []


def test_its_routes_metrics_and_json_keys_remain(serve, server):
    service = serve(server.url)
    town.visit(service.url, town.build(server.url), 30)
    service.counted(30)
    assert lost(SURFACE["routes"], surface.replies(service)) == []
    for command in (("doctor", "--upstream", server.url), ("explain", "g.V().out()")):
        document = json.loads(cli(*command, "--json").out)
        assert lost(SURFACE["commands"][command[0]], surface.keys(document)) == []


def test_its_exports_read_back(tmp_path):
    ran = cli(
        *("refine", FILES / "graph", "--workload", FILES / "workload.yaml", "--partitions", 4),
        *("--from", FILES / "map.csv", "--out", tmp_path / "map.csv", "--json"),
    )
    result = json.loads(ran.out)
    assert {key: result[key] for key in EXPECTED["refine"]} == pytest.approx(EXPECTED["refine"])
    assert lost(SURFACE["commands"]["refine"], surface.keys(result)) == []


def test_its_configuration_means_the_same(monkeypatch):
    started = []
    monkeypatch.setattr(serve_command, "launch", lambda *arguments: started.extend(arguments))
    monkeypatch.setattr(serve_command, "start_logging", lambda _: None)
    assert cli("serve", "--config", FILES / "config.yaml").status == 0
    relay, settings, admin, *_ = started
    assert (relay.listen, relay.host_header, admin.port) == (("127.0.0.1", 9183), "upstream", 9184)
    upstream, goal, policy = settings.upstream, settings.goal, settings.policy
    assert (upstream.source, upstream.server_name, upstream.scripts_only) == (
        "g2",
        "graph.test",
        True,
    )
    assert (goal.partitions, goal.max_moves, goal.max_load, goal.imbalance) == (8, "5%", 1.5, 0.03)
    assert (goal.pin_labels, goal.pin_vertices, goal.drain) == (
        ("Country", "Tag"),
        ("007",),
        ("3",),
    )
    assert (policy.auto, policy.every, policy.min_gain, policy.payback) == (
        True,
        1800,
        0.02,
        172_800,
    )
    assert (settings.partition_key, settings.window, settings.write_rate) == ("shard", 86_400, 500)


def test_its_state_opens_whole_and_its_replicas_are_heard(serve, server):
    with (FILES / "map.csv").open() as file:
        written = {int(row["~id"]): int(row["partition"]) for row in csv.DictReader(file)}
    town.build(server.url, written.get)

    def restore(folder):
        folder.mkdir()
        with closing(sqlite3.connect(folder / "state.sqlite")) as db:
            db.executescript((FILES / "state.sql").read_text())

    service = serve(server.url, "--window", "3650d", prepare=restore)
    assert lost(EXPECTED["stats"], service.get("stats")) == []
    assert {one["key"]: one["requests"] for one in service.get("queries")} == EXPECTED["queries"]
    for then, now in zip(EXPECTED["runs"], service.get("history")["runs"], strict=True):
        assert lost(then, now) == []
    assert service.ask("plan")["hops"] == pytest.approx(EXPECTED["refine"]["hops"])

    for line in (FILES / "reports.jsonl").read_text().splitlines():
        assert service.http("/api/report", json.loads(line)) == (200, '{"counted": true}')
    stats = service.counted(EXPECTED["stats"]["requests"] + 3)
    assert stats["hops"] == EXPECTED["stats"]["hops"] + 1 + 1 + town.PEOPLE

    assert service.ask("rollback")["run"]["moved"] == EXPECTED["runs"][0]["moved"]
    values = graphs.values_of(server.url, "partition")
    assert values == {vertex: [vertex % town.PARTITIONS] for vertex in written}


def test_its_exported_label_with_a_semicolon_still_matches(tmp_path):
    (tmp_path / "vertices.csv").write_text('~id,~label,partition\n1,"b;a",0\n2,c,1\n')
    (tmp_path / "edges.csv").write_text('~id,~from,~to,~label\ne0,1,2,"x;y"\n')
    result = refine(tmp_path, ["g.V().hasLabel('b;a').out('x;y')"], 2)
    assert (result.hops, result.ipt_before) == (1, 1)
    assert not any("lacks" in warning for warning in result.warnings)
