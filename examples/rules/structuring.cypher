// Structuring: several payments to one account, each just under the amount that would be reported.
// $threshold = 10000
// $floor = 9000     // the lowest amount that counts as just under it
// $within = 604800  // seconds
// $least = 3        // payments
// key = account
// hold = 1d
MATCH ()-[p]->(b)
WHERE $floor <= p.amount < $threshold AND p.ts > now() - $within
WITH b, count(*) AS payments, sum(p.amount) AS total
WHERE payments >= $least
RETURN b.id AS account, payments, total
