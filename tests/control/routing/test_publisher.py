"""The routing table while the column of a look-up is being read again."""

import asyncio
from types import SimpleNamespace

import numpy as np

from taper_gremlin.columns.column import ColumnBuilder
from taper_gremlin.control.routing.publisher import Publisher
from taper_gremlin.gremlin.model.shape import Lookup
from taper_gremlin.proxy.router.table import id_key, start_key
from taper_gremlin.store.scan.ids import IdTable

BY_NAME = (frozenset(), "name")


class Controller:
    """Stands for both the refresher and the statistics. Vertex 7 is named "n7"."""

    def __init__(self):
        self.publisher = Publisher(self, self, None)

    def scan(self, partitions):
        self.ids, self.columns = list(partitions), {BY_NAME: None}
        self.view = SimpleNamespace(
            graph=SimpleNamespace(n=len(self.ids)),
            snapshot=SimpleNamespace(ids=IdTable(self.ids)),
            part=np.array(list(partitions.values())),
            partitions=SimpleNamespace(k=2),
        )

    def read_column(self):
        builder = ColumnBuilder(len(self.ids), 1 << 20)
        builder.add(range(len(self.ids)), [f"n{id_}" for id_ in self.ids])
        self.columns = {BY_NAME: builder.build()}

    async def start_columns(self):
        return self.columns

    def routes(self, *ids):
        """The partition of each vertex by its id, and by its name."""
        table = asyncio.run(self.publisher.table())
        keys = ((id_key(str(id_)), start_key(Lookup(*BY_NAME, (f"n{id_}",)))) for id_ in ids)
        return [tuple(map(table.partition, pair)) for pair in keys]


def test_look_ups_keep_their_partitions_until_their_column_has_been_read_again():
    controller = Controller()
    controller.scan({1: 0, 2: 1})
    assert controller.routes(1, 2) == [(0, None), (1, None)]
    controller.read_column()
    assert controller.routes(1, 2) == [(0, 0), (1, 1)]
    for _ in range(2):
        controller.scan({3: 1, 2: 0})
        assert controller.routes(2, 3) == [(0, 1), (1, None)]
    controller.read_column()
    assert controller.routes(1, 2, 3) == [(None, None), (0, 0), (1, 1)]
