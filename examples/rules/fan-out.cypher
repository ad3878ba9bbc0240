// Fan-out: one account pays many different payees in a short time.
// $within = 86400  // seconds
// $least = 5       // payees
// key = account
MATCH (a)-[p]->(b)
WHERE p.ts > now() - $within
WITH a, count(DISTINCT b) AS payees
WHERE payees >= $least
RETURN a.id AS account, payees
