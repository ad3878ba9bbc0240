"""What a Cypher query returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from gss_stream.results.json_form import JsonForm, MaybeNone
from gss_stream.results.pictures.tables import html_table


@dataclass(frozen=True)
class QueryResult(JsonForm):
    """A vertex is a dict with `id`, `type` and `props`. An edge has `u`, `v`, `id`, `type`, `ts` and `props`.

    A path is a dict with `vertices` and `edges`. A date, a datetime or a duration is text in ISO 8601.
    """

    columns: list[str]
    rows: list[list[Any]]
    complete: bool  # neither the timeout nor the bound on memory has cut it short
    version: int
    seconds: float
    notes: list[str] = field(default_factory=list)  # names that the graph lacks, and why it is not complete
    plan: list[str] | MaybeNone = None  # under `explain`, in place of the rows, and under `profile` beside them

    def as_json(self) -> dict[str, Any]:
        """The form that `--json` prints and HTTP answers. Only JSON's own numbers stay numbers; NaN becomes "NaN"."""
        fields = {name: value for name, value in vars(self).items() if value is not None}
        return fields | {"rows": json_value(self.rows)}

    def to_pandas(self) -> Any:
        """A column with integers beside nulls or floats keeps them as objects, so that none is rounded."""
        import pandas

        columns = [[row[at] for row in self.rows] for at in range(len(self.columns))]
        exact = [pandas.Series(each, dtype=object if _would_round(each) else None) for each in columns]
        return pandas.DataFrame(dict(zip(self.columns, exact)))

    def _repr_html_(self) -> str:
        caption = f"{'' if self.complete else 'at least '}{len(self.rows):,} rows at version {self.version:,}"
        return html_table(caption, self.columns, self.rows, len(self.rows))


def json_value(value: Any) -> Any:
    if type(value) is list:
        return list(map(json_value, value))
    if type(value) is dict:
        return {key: json_value(each) for key, each in value.items()}
    if type(value) is float and not math.isfinite(value):
        if math.isnan(value):
            return "NaN"
        return "Infinity" if value > 0 else "-Infinity"
    return value


def _would_round(values: list[Any]) -> bool:
    return len({*map(type, values)}) > 1 and any(type(value) is int and abs(value) > 2**53 for value in values)
