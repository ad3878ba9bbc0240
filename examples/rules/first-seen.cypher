// A first-seen pair: a large payment from one account to another that it has never paid before.
// "Never" reaches as far back as the store's window.
// $least = 5000   // the smallest amount that matters
// $shown = 86400  // seconds for which the case stays open
// key = payer, payee
MATCH (a)-[p]->(b)
WHERE p.amount >= $least AND p.ts > now() - $shown
  AND NOT EXISTS { (a)-[q]->(b) WHERE q.ts < p.ts }
RETURN a.id AS payer, b.id AS payee, p AS payment
