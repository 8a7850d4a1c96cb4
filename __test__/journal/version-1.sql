-- The tables as version 1 makes them.
CREATE TABLE cardano_kes_journal (
  journal text, id bigint, time timestamptz NOT NULL, type text NOT NULL, hash text NOT NULL, record jsonb NOT NULL,
  PRIMARY KEY (journal, id));
CREATE TABLE cardano_kes_header_guard (
  network text, pool_id text, slot bigint NOT NULL, body_hash text NOT NULL, PRIMARY KEY (network, pool_id));
INSERT INTO cardano_kes_header_guard VALUES ('764824073@1506203091', 'pool1sample', 100, repeat('ab', 32));
