// Fan-in: many different payers pay one account in a short time. The account is one case, however many more come.
// $within = 86400  // seconds
// $least = 5       // payers
// key = account
MATCH (a)-[p]->(b)
WHERE p.ts > now() - $within
WITH b, count(DISTINCT a) AS payers
WHERE payers >= $least
RETURN b.id AS account, payers
