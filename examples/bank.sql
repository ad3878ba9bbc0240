-- A made-up bank, for docs/postgres.md.
CREATE TABLE accounts (id text PRIMARY KEY, country text);
CREATE TABLE payments (
  id bigserial PRIMARY KEY,
  payer text NOT NULL REFERENCES accounts,
  payee text NOT NULL REFERENCES accounts,
  amount numeric(12, 2) NOT NULL,
  paid_at timestamp NOT NULL
);

INSERT INTO accounts VALUES ('acct01', 'NO'), ('acct02', 'SE'), ('acct03', 'MT'), ('grocer', 'NO');
INSERT INTO payments (payer, payee, amount, paid_at) VALUES
  ('acct01', 'grocer', 41.90, '2026-03-02 08:15'),
  ('acct01', 'acct02', 9000.00, '2026-03-02 10:00'),
  ('acct02', 'acct03', 8800.50, '2026-03-02 10:20');
