// A login with no second factor in time. It is told once, at the deadline.
// A login is an edge of the type LOGIN from a user to a host, and its second factor one of the type MFA back.
// On a stream that can fall idle, send ticks, so that the deadline passes.
// $grace = 600    // seconds
// $shown = 86400  // seconds for which the case stays open
MATCH (u)-[l:LOGIN]->(h)
WHERE now() > l.ts + $grace AND l.ts > now() - $shown
  AND NOT EXISTS { (h)-[m:MFA]->(u) WHERE l.ts < m.ts <= l.ts + $grace }
RETURN u.id AS user, h.id AS host, l AS login
