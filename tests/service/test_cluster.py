"""`serve --cluster`, with Dask's workers on loopback."""

from tests.service import town


def test_a_service_on_dask_scans_plans_and_rolls_back(serve, server, people):
    before = town.everything(server.url)
    service = serve(server.url, "--cluster", "local:2")
    town.visit(service.url, people)
    stats = service.counted(120)
    assert stats["snapshot"]["edges"] == 5 * town.PEOPLE + town.PEOPLE // 10
    plan = service.ask("apply", "--max-moves", "100%")["plan"]
    assert plan["ipt_after"] < plan["ipt_before"] / 4
    assert town.everything(server.url) != before
    service.ask("rollback")
    assert town.everything(server.url) == before
    assert "warning" not in service.log
