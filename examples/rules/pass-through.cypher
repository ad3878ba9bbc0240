// Pass-through: a large payment arrives, and nearly all of it leaves for someone else at once.
// It needs no now(), so a case stays open for as long as the store keeps its two payments.
// $within = 3600  // seconds from the one to the other
// $keeps = 0.9    // the least share that is passed on
// $least = 1000   // the smallest amount that matters
// key = account
MATCH (a)-[p]->(m)-[q]->(b)
WHERE a <> b AND p.amount >= $least AND p.ts < q.ts <= p.ts + $within
  AND $keeps * p.amount <= q.amount <= p.amount
RETURN m.id AS account, p AS received, q AS sent
