-- Inserts into an index that starts empty: what goes where, and bad input.
SET enable_seqscan = off;
SELECT setseed(0.1);

CREATE FUNCTION random_vector(dims int) RETURNS real[] LANGUAGE sql
    AS 'SELECT array_agg(random()::real - 0.5::real) FROM generate_series(1, dims)';

CREATE TABLE items (id serial, v real[]) WITH (autovacuum_enabled = off);
CREATE INDEX items_l2 ON items USING annk (v);
CREATE INDEX items_cosine ON items USING annk (v cosine_ops);

CREATE VIEW state AS
SELECT index, rows, dimensions, lists, unlinked_rows
FROM unnest('{items_l2, items_cosine}'::regclass[]) index, annk_info(index);

-- A scan that runs to its end returns each row once.
CREATE VIEW scanned AS
SELECT (SELECT count(*) FROM items) AS rows, metric, count(*), count(DISTINCT id) AS different
FROM ((SELECT 'l2' AS metric, id FROM items ORDER BY v <-> '{1,0,0,0}' LIMIT 100000)
      UNION ALL
      (SELECT 'cosine', id FROM items ORDER BY v <=> '{1,0,0,0}' LIMIT 100000)) s
GROUP BY metric ORDER BY metric;

-- NULLs, more than a cell of them, leave the dimensions open.
INSERT INTO items (v) SELECT NULL FROM generate_series(1, 900);
SELECT * FROM state;

-- The first vector fixes them, even one that cosine leaves unlisted.
INSERT INTO items (v) VALUES ('{0,0,0,0}');
SELECT * FROM state;
INSERT INTO items (v) VALUES ('{1,2,3}');

-- One row short of training, with a row that will turn out to be an outlier.
INSERT INTO items (v) VALUES ('{3e38,-3e38,3e38,3e38}');
INSERT INTO items (v) SELECT random_vector(4) FROM generate_series(1, 253);
SELECT * FROM state;
SELECT * FROM scanned;

-- The 256th node trains an index, and stays trained if it rolls back.
BEGIN;
INSERT INTO items (v) VALUES (random_vector(4));
ROLLBACK;
SELECT * FROM state;
INSERT INTO items (v) VALUES (random_vector(4));
SELECT * FROM state;
SELECT * FROM scanned;

-- A new row is found before it is linked, and so is a new outlier.
INSERT INTO items VALUES (-1, '{0.9,0.9,0.9,0.9}'), (-2, '{-3e38,-3e38,3e38,3e38}');
SELECT id FROM items ORDER BY v <-> '{0.9,0.9,0.9,0.9}' LIMIT 1;
SELECT id FROM items ORDER BY v <-> '{-3e38,-3e38,3e38,3e38}' LIMIT 1;

-- No more than a batch is ever pending, and annk_maintain links it.
INSERT INTO items (v) SELECT random_vector(4) FROM generate_series(1, 100);
SELECT index, unlinked_rows BETWEEN 1 AND 31 AS short_list FROM state;
SELECT annk_maintain('items_l2'), annk_maintain('items_cosine');
SELECT * FROM state;

-- Bad input harms nothing.
INSERT INTO items (v) VALUES ('{1,2,3,4,5}');
INSERT INTO items (v) VALUES ('{1,2,3,NaN}');
SELECT * FROM scanned;

-- No lock outlasts its statement.
BEGIN;
INSERT INTO items (v) SELECT random_vector(4) FROM generate_series(1, 500);
SELECT count(*) AS locks FROM pg_locks WHERE locktype = 'tuple' AND pid = pg_backend_pid();
COMMIT;

-- Vectors that are larger than a page, in an index of the least degree.
CREATE TABLE wide (id int, v real[]);
CREATE INDEX ON wide USING annk (v ip_ops) WITH (degree = 4);
INSERT INTO wide SELECT i, random_vector(2100) FROM generate_series(1, 300) i;
SELECT count(*) AS found_themselves FROM wide w
WHERE id % 30 = 0 AND id = (SELECT id FROM wide ORDER BY v <#> w.v LIMIT 1);
