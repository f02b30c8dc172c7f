-- Exact searches agree with a sort, and read only what the bounds leave open.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql

LOAD 'annk';
SET enable_seqscan = off;
SET enable_sort = off;

CREATE FUNCTION check_metrics(tbl regclass, ids int[]) RETURNS TABLE (op text, verdict text)
    LANGUAGE sql BEGIN ATOMIC
    SELECT op, check_exact(tbl, op, format(
        'SELECT quote_literal(v) || ''::real[]'' FROM %s WHERE id = ANY (%L)', tbl, ids))
    FROM unnest(ARRAY['<->', '<=>', '<#>']) op;
END;

-- Rows of every kind: copies, outliers, zeros, NULLs, dead, pending and in reused nodes.
CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT id, vec(id, 24) FROM generate_series(1, 5000) id;
INSERT INTO items SELECT id, vec(7, 24) FROM generate_series(5001, 5040) id;
INSERT INTO items SELECT id, vec(id, 24, 1e9) FROM generate_series(5041, 5050) id;
INSERT INTO items VALUES (5051, vec(1, 24, 0)), (5052, NULL), (5053, vec(3, 24, 1e-40));
CREATE INDEX ON items USING annk (v l2_ops);
CREATE INDEX ON items USING annk (v cosine_ops);
CREATE INDEX ON items USING annk (v ip_ops);
DELETE FROM items WHERE id % 10 = 4 AND id < 3000;
VACUUM items;
INSERT INTO items SELECT id, vec(id, 24) FROM generate_series(6001, 6100) id;
INSERT INTO items SELECT id, vec(id, 24, 1e30) FROM generate_series(6101, 6105) id;
DELETE FROM items WHERE id % 10 = 1 AND id BETWEEN 100 AND 4000;
ANALYZE items;
SELECT * FROM check_metrics('items', '{1, 7, 5041, 5053, 6100, 6101}');

-- Codes of two bits, and vectors that cross the ends of pages.
CREATE TABLE wide AS SELECT id, vec(id, 523) v FROM generate_series(1, 700) id;
CREATE INDEX ON wide USING annk (v l2_ops);
CREATE INDEX ON wide USING annk (v cosine_ops);
CREATE INDEX ON wide USING annk (v ip_ops);
SELECT * FROM check_metrics('wide', '{2}');

-- Clusters too tight for codes to tell their rows apart.
CREATE TABLE tight AS
    SELECT id, ARRAY[id % 2 * 1e4 + noise(id, 1), 1e4 + noise(id, 2), noise(id, 3)]::real[] v
    FROM generate_series(1, 2000) id;
CREATE INDEX ON tight USING annk (v l2_ops);
CREATE INDEX ON tight USING annk (v cosine_ops);
CREATE INDEX ON tight USING annk (v ip_ops);
SELECT * FROM check_metrics('tight', '{1, 2}');

-- A check for duplicates that finds none reads some codes and the outliers, and little else.
SELECT EXISTS (SELECT FROM items WHERE v <-> vec(1000001, 24) < 0.01);
SELECT codes_swept < 5000, vectors_read < 40, page_visits < 5100 / 113 + 70 FROM annk_last_scan();

-- One that finds a duplicate stops there.
SELECT EXISTS (SELECT FROM items WHERE v <-> vec(4502, 24) < 100);
SELECT codes_swept < 1000 FROM annk_last_scan();

-- The exact ten nearest rows take few vectors.
SET annk.recall = 1;
SELECT count(*) FROM (SELECT FROM items ORDER BY v <-> vec(1000001, 24) LIMIT 10) nearest;
SELECT vectors_read < 600 FROM annk_last_scan();
RESET annk.recall;

-- A statement's own inserts train the index while its scan is under way.
CREATE TABLE young (id int, v real[]);
CREATE INDEX ON young USING annk (v);
INSERT INTO young
    SELECT id, vec(id, 24, CASE WHEN id % 50 = 0 THEN 1e9 ELSE 1 END) FROM generate_series(1, 250) id;
WITH copied AS (INSERT INTO young SELECT id + 1000, v FROM young WHERE v <-> vec(1, 24) < 1e12 RETURNING id)
SELECT count(*), count(DISTINCT id) FROM copied;
