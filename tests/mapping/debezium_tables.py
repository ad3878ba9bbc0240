"""Records in the shapes in which Debezium 3.7 sends the changes of a PostgreSQL table through Connect's JSON."""

from gss_stream.events.event import as_fields
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.rules import RecordMapping
from tests.mapping.records import message
from tests.property_oracles import PlainGraph

DEBEZIUM = 'envelope = "debezium"\n'


class Table:
    """Each column has a type, or a whole schema. The key is the column id."""

    def __init__(self, *, has_schema=True, **columns):
        self._has_schema = has_schema
        self._fields = [
            ({"type": kind} if isinstance(kind, str) else kind) | {"field": name} for name, kind in columns.items()
        ]

    def change(self, op, before, after, transaction=1, headers=()):
        source = {"connector": "postgresql", "txId": transaction}
        rows = [{"type": "struct", "fields": self._fields, "field": name} for name in ("before", "after")]
        value = self._wrapped({"before": before, "after": after, "source": source, "op": op}, rows)
        return message(value, self._key(after or before), headers=list(headers))

    def delete(self, before, transaction=1, headers=()):
        tombstone = message(None, self._key(before), headers=list(headers))
        return [self.change("d", before, None, transaction, headers), tombstone]

    def key_change(self, before, after, transaction=1):
        insert = self.change("c", None, after, transaction, [("__debezium.oldkey", b"{}")])
        return [*self.delete(before, transaction, [("__debezium.newkey", b"{}")]), insert]

    def _key(self, row):
        return self._wrapped({"id": row["id"]}, [field for field in self._fields if field["field"] == "id"])

    def _wrapped(self, payload, fields):
        return {"schema": {"type": "struct", "fields": fields}, "payload": payload} if self._has_schema else payload


class Follower(PlainGraph):
    """A graph that follows records through a mapping, and answers the mapper's questions."""

    def __init__(self, rules, model="property", envelope=DEBEZIUM):
        super().__init__()
        self._mapper = Mapper(RecordMapping.parse(envelope + rules), model)
        self._mapper.graph = self

    def take(self, *records):
        for record in records:
            self.apply(map(as_fields, self._mapper.events_of_message(record)))
        return self

    def pairs(self):
        return sorted(edge["u"] + edge["v"] for edge in self.edges)

    def ends_of(self, edge_id):
        return next(((edge["u"], edge["v"]) for edge in self.edges if edge["id"] == edge_id), None)

    def properties_of(self, vertex):
        return self.vertices.get(vertex, {}).get("props")
