// Money reaches a flagged account, over up to six payments in the order of their times.
// Flag one with {"op": "add_vertex", "u": "ID", "props": {"flagged": true}}, before its payments or after them.
// $within = 604800  // seconds
// $least = 1000     // the smallest amount that is followed
MATCH (f {flagged: true})<-[e*1..6]-(a)
WHERE all(p IN e WHERE p.amount >= $least AND p.ts > now() - $within)
  AND all(i IN range(0, size(e) - 2) WHERE e[i + 1].ts < e[i].ts)
RETURN DISTINCT a.id AS account, f.id AS flagged
