"""Trying a rule on the stored edges."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gss_stream import limits
from gss_stream.api.context import Context, ServiceContext
from gss_stream.api.question import Caller, Fields, Question
from gss_stream.api.request_fields import CYPHER_FIELDS, options_in, schemas_of_options
from gss_stream.backtesting.options import StoredBacktestOptions
from gss_stream.backtesting.past_events import events_of_graph
from gss_stream.backtesting.replay import Trial, replay
from gss_stream.cypher.parse.analysis import checked_parameters
from gss_stream.errors import InputError, TooLargeError
from gss_stream.kernels.cancel import OutOfTimeError
from gss_stream.results import BacktestResult
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.rule_file import as_rule


class Backtest(Question):
    """Replays the stored edges in time order, and gives the notices that a Cypher watch would have given.

    `gss_stream.backtest` does the same for files and frames, and also scores and sweeps.

    >>> index = Index.build([("a", "b", {"ts": 1}), ("c", "b", {"ts": 2})], model="property")
    >>> result = index.backtest("MATCH (x)-->(y) WITH y, count(x) AS payers WHERE payers > 1 RETURN y.id")
    >>> [(notice.time, notice.row) for notice in result.notices]
    [(2.0, {'y.id': 'b'})]
    """

    options = StoredBacktestOptions
    result = BacktestResult
    kernels = ("cypher",)

    def call(
        self, caller: Caller, text: str, params: Mapping[str, Any] | None = None, *, options: StoredBacktestOptions
    ) -> BacktestResult:
        if (rule := as_rule(text, params)) is None:
            raise InputError("this takes a Cypher query; to try a pattern, use gss_stream.backtest")
        return caller.answerer.ask(self.name, rule.text, rule.completing(options))

    def answer(self, context: Context, subject: CypherText, options: StoredBacktestOptions) -> BacktestResult:
        view = context.view(options)
        trial = Trial(subject, options.with_defaults_of(view.settings))
        trial.queries()
        most_notices = None
        if isinstance(context, ServiceContext) and context.reserve:
            context.reserve(min(context.megabytes, limits.CYPHER_MEGABYTES), context.cancel)
            most_notices = limits.BACKTEST_NOTICES_PER_ANSWER
        try:
            with context.cancel.scope(options.timeout) as cancel:
                (result,) = replay(events_of_graph(view.graph), trial, cancel, most_notices=most_notices)
        except OutOfTimeError:
            raise TooLargeError(f"the backtest has reached its timeout of {options.timeout:g} s") from None
        if context.resources.status().expired_until is not None:
            return replace(result, notes=[*result.notes, "the store's window has dropped older edges"])
        return result

    def request_schema(self) -> dict[str, Any]:
        properties = CYPHER_FIELDS | schemas_of_options(StoredBacktestOptions)
        return {"type": "object", "properties": properties, "required": ["query"]}

    def request_fields(self, subject: CypherText) -> dict[str, Any]:
        return {"query": subject.query, "params": checked_parameters(subject.params)}

    def read_request(self, context: ServiceContext, fields: Fields) -> tuple[CypherText, StoredBacktestOptions]:
        text: Any = fields.get("query")
        return CypherText(text, fields.get("params")), options_in(StoredBacktestOptions, fields, CYPHER_FIELDS)
