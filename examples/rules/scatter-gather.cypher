// Scatter-gather: one account pays several others, and each of those then pays the same final account.
// $within = 604800  // seconds
// $least = 3        // accounts in between
// key = source, sink
MATCH (a)-[p]->(m)-[q]->(b)
WHERE a <> b AND p.ts <= q.ts AND p.ts > now() - $within AND q.ts > now() - $within
WITH a, b, count(DISTINCT m) AS mules
WHERE mules >= $least
RETURN a.id AS source, b.id AS sink, mules
