"""The table of questions, from which the methods of `Index` and `Client` and the routes of HTTP are made.

Each question is a module of this package, with a subclass of `Question`. The table only names them, so that the
service's proxy can read it without loading any kernel.
"""

# The key names the module, the library's method and the route under /v1. The value names the class.
QUESTIONS = {
    "search": "Search",
    "match": "Match",
    "query": "CypherQuery",
    "backtest": "Backtest",
    "count": "Count",
    "mine": "Mine",
    "roles": "Roles",
}
