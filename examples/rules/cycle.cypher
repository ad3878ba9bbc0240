// Cycles of 3 to 12 payments that keep their value: money leaves an account and comes back to it.
// Each payment is after the one before, and passes on most of it.
// $within = 604800  // seconds for the whole cycle
// $keeps = 0.9      // the least share of a payment that the next one passes on
MATCH (a)-[e*3..12]->(a)
WHERE all(p IN e WHERE p.ts > now() - $within)
  AND all(i IN range(0, size(e) - 2) WHERE e[i].ts < e[i + 1].ts
    AND $keeps * e[i].amount <= e[i + 1].amount <= e[i].amount)
RETURN a.id AS account, size(e) AS hops, e AS payments
