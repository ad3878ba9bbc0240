"""The grammar of our subset, for Lark's LALR parser."""

_KEYWORDS = "MATCH WHERE WITH RETURN AS ORDER BY SKIP LIMIT OR XOR AND IS STARTS ENDS CONTAINS IN"

_GAP = r"(?:\s|\/\/[^\n]*+|\/\*(?:[^*]|\*(?!\/))*+\*\/)*+"
_PROPERTIES = r"""\{(?:[^{}'"]|'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")*+\}"""
_VERTEX_REST = rf"(?:[\w\s:|]|`[^`]*+`)*+(?:{_PROPERTIES})?{_GAP}\)"
# Only a look ahead tells the pattern (a)-->(b) from arithmetic such as (a)-b.
_PATTERN_START = rf"\((?={_VERTEX_REST}{_GAP}(?:<\s*+-\s*+[-\[]|-\s*+-\s*+[>(]|-\s*+\[))"

_RULES = r"""
start: matches [with_clause] _RETURN projection ";"?
matches: match*
match: _MATCH paths [where]
paths: path ("," path)*
?where: _WHERE expression
with_clause: _WITH projection [where]

projection: [DISTINCT] items [order] [_SKIP expression] [_LIMIT expression]
items: (STAR | item) ("," item)*
item: expression [_AS name]
order: _ORDER _BY sort_key ("," sort_key)*
sort_key: expression [DIRECTION]

path: vertex (relationship vertex)*
vertex: "(" [name] [types] [properties] ")"
relationship: [LESS] "-" [edge] "-" [GREATER]
edge: "[" [name] [types] [hops] [properties] "]"
types: ":" name ("|" ":"? name)*
hops: STAR [INTEGER] [DOTS [INTEGER]]
properties: "{" (entry ("," entry)*)? "}"
entry: name ":" expression

?expression: exclusive | exclusive (_OR exclusive)+ -> any_of
?exclusive: conjunction | exclusive _XOR conjunction -> one_of
?conjunction: negation | negation (_AND negation)+ -> all_of
?negation: comparison | pattern | NOT negation -> inverted
pattern: first_vertex (relationship vertex)+
first_vertex: _PATTERN_START [name] [types] [properties] ")" -> vertex
?comparison: test | test ((COMPARATOR | LESS | GREATER) test)+ -> chain
?test: sum
    | test _IS [NOT] NULL -> is_null
    | test _IN sum -> is_in
    | test _STARTS _WITH sum -> starts_with
    | test _ENDS _WITH sum -> ends_with
    | test _CONTAINS sum -> contains
?sum: product | sum (PLUS | MINUS) product -> arithmetic
?product: power | product (STAR | SLASH | PERCENT) power -> arithmetic
?power: signed | power CARET signed -> arithmetic
?signed: lookup | lookup types -> has_type | (PLUS | MINUS) signed -> sign
?lookup: atom | lookup "." name -> property
?atom: name -> variable
    | INTEGER -> integer
    | FLOAT -> real
    | STRING -> text
    | (NULL | TRUTH) -> keyword_value
    | "$" (name | INTEGER) -> parameter
    | "[" (expression ("," expression)*)? "]" -> listing
    | "(" expression ")" -> bracketed
    | name "(" STAR ")" -> call_on_rows
    | name "(" [DISTINCT] (expression ("," expression)*)? ")" -> call
name: NAME | QUOTED_NAME

DISTINCT.2: /DISTINCT\b/i
DIRECTION.2: /(ASC|DESC)(ENDING)?\b/i
NOT.2: /NOT\b/i
NULL.2: /NULL\b/i
TRUTH.2: /(TRUE|FALSE)\b/i
NAME: /[^\W\d]\w*+/
QUOTED_NAME: /`(?:[^`]|``)++`/
FLOAT.2: /(?:[0-9]*+\.[0-9]++(?:[eE][-+]?[0-9]++)?|[0-9]++[eE][-+]?[0-9]++)\b/
INTEGER: /(?:0x[0-9a-fA-F]++|0o[0-7]++|0|[1-9][0-9]*+)\b/
STRING: /'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"/s
COMPARATOR.2: /<>|<=|>=|=(?!~)/
LESS: "<"
GREATER: ">"
PLUS: "+"
MINUS: "-"
STAR: "*"
SLASH: "/"
PERCENT: "%"
CARET: "^"
DOTS: ".."
COMMENT.3: /\/\/[^\n]*+|\/\*.*?\*\//s
%ignore COMMENT
%ignore /\s++/
"""
_TERMINALS = [f"_PATTERN_START.3: /{_PATTERN_START}/", *(f"_{word}.2: /{word}\\b/i" for word in _KEYWORDS.split())]
GRAMMAR = "\n".join([_RULES, *_TERMINALS])
