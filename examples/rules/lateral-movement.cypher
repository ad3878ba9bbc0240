// Lateral movement: one user logs in from host to host, three to six times in a row and each time soon after the last.
// A login is an edge of the type LOGIN from one host to another, with the property `user`.
// $within = 3600  // seconds for the whole chain
// $pause = 600    // the most seconds between two logins
// key = user
// hold = 1h
MATCH (first)-[e:LOGIN*3..6]->(last)
WHERE first <> last AND all(l IN e WHERE l.ts > now() - $within)
  AND all(i IN range(0, size(e) - 2) WHERE e[i].ts < e[i + 1].ts <= e[i].ts + $pause AND e[i].user = e[i + 1].user)
RETURN e[0].user AS user, e AS logins
