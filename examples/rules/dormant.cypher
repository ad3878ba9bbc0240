// A dormant account wakes: it makes a large payment after a long time with no payment in or out.
// The store's window, if it has one, must be longer than the silence.
// $silence = 15552000  // seconds: 180 days
// $least = 5000        // the smallest amount that matters
// $shown = 604800      // seconds for which the case stays open
// key = account
MATCH (a)-[p]->()
WHERE p.amount >= $least AND p.ts > now() - $shown
  AND NOT EXISTS { (a)-[q]-() WHERE p.ts - $silence <= q.ts < p.ts }
  AND EXISTS { (a)-[q]-() WHERE q.ts < p.ts - $silence }
RETURN a.id AS account, p AS payment
