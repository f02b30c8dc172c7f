-- The length of an index's vectors is that of its live rows.
\set SHOW_CONTEXT never
SET enable_seqscan = off;
SET enable_sort = off;
SELECT setseed(0.4);

CREATE FUNCTION draw(dims int) RETURNS real[] LANGUAGE sql AS
    'SELECT array_agg((random() - 0.5)::real) FROM generate_series(1, dims)';

-- A temporary table's dead rows are not kept for other sessions' snapshots.
CREATE TEMP TABLE items (id int, v real[]);
CREATE INDEX items_l2 ON items USING annk (v);
CREATE INDEX items_cosine ON items USING annk (v cosine_ops);

CREATE TEMP VIEW shape AS
SELECT index, rows, dimensions, lists > 0 AS trained, annk_check(index, true)::text
FROM unnest('{items_l2, items_cosine}'::regclass[]) index, annk_info(index);

-- How many rows a search gives, and whether the first five are a sort's.
CREATE FUNCTION search(dims int, OUT rows bigint, OUT agrees bool) LANGUAGE plpgsql AS $$
DECLARE
    q real[] := draw(dims);
BEGIN
    rows := count(*) FROM (SELECT FROM items ORDER BY v <=> q LIMIT 100000) s;
    agrees := ARRAY(SELECT v <-> q FROM items ORDER BY 1 LIMIT 5) =
              ARRAY(SELECT annk_l2_distance(v, q) FROM items ORDER BY 1 LIMIT 5);
END $$;
SET annk.recall = 1;

-- Rolled back, with no VACUUM since.  A NULL has no length, and stays.
INSERT INTO items VALUES (0, NULL);
BEGIN; INSERT INTO items VALUES (1, draw(3)); ROLLBACK;
SELECT * FROM search(8);
INSERT INTO items VALUES (1, draw(8));
SELECT * FROM shape;

-- A live row fixes the length, and so does a deleted one until it is vacuumed.
INSERT INTO items VALUES (2, draw(3));
SELECT * FROM search(3);
BEGIN;
DELETE FROM items WHERE id = 1;
SELECT * FROM search(3);
INSERT INTO items VALUES (2, draw(3));
ROLLBACK;
SELECT * FROM search(8);
DELETE FROM items WHERE id = 1;
VACUUM items;
SELECT * FROM shape;

-- Enough rows to train and split, with zeros and outliers, in a subtransaction.
BEGIN;
SAVEPOINT wrong;
INSERT INTO items SELECT i, draw(40) FROM generate_series(1, 1500) i;
INSERT INTO items VALUES (0, array_fill(0, '{40}')), (0, array_fill(3e38, '{40}'));
SELECT * FROM shape;
ROLLBACK TO wrong;
INSERT INTO items VALUES (1, draw(300));
SELECT * FROM shape;
INSERT INTO items SELECT i, draw(300) FROM generate_series(2, 400) i;
COMMIT;
SELECT * FROM shape;
SELECT * FROM search(300);

-- One live row behind many dead ones is found, and kept.
DELETE FROM items WHERE id BETWEEN 1 AND 399;
VACUUM (INDEX_CLEANUP OFF) items;
INSERT INTO items VALUES (1, draw(5));
SELECT * FROM search(300);
VACUUM items;
SELECT * FROM shape;

-- Under cosine a zero has no node, but has a length.
DROP INDEX items_l2;
CREATE OR REPLACE TEMP VIEW shape AS
SELECT index, rows, dimensions, lists > 0 AS trained, annk_check(index, true)::text
FROM unnest('{items_cosine}'::regclass[]) index, annk_info(index);
UPDATE items SET v = array_fill(0, '{300}') WHERE id = 400;
VACUUM (INDEX_CLEANUP ON) items;
SELECT * FROM shape;
INSERT INTO items VALUES (1, draw(5));
DELETE FROM items WHERE id = 400;
VACUUM items;
BEGIN; INSERT INTO items VALUES (1, '{0, 0}'); ROLLBACK;
INSERT INTO items VALUES (1, draw(5));
SELECT * FROM shape;

-- A build leaves out deleted rows of another length, before or after the live
-- ones, and then keeps older snapshots away.  The B-tree rules out HOT updates.
DROP INDEX items_cosine CASCADE;
TRUNCATE items;
CREATE INDEX ON items (v);
INSERT INTO items SELECT i, draw(8) FROM generate_series(1, 300) i;
INSERT INTO items VALUES (301, array_fill(0, '{8}'));
CREATE TEMP VIEW built AS
SELECT rows, dimensions, indcheckxmin, annk_check(indexrelid, true)::text
FROM pg_index, annk_info(indexrelid) WHERE indexrelid = to_regclass('items_new');

BEGIN;
UPDATE items SET v = draw(16);
INSERT INTO items VALUES (-1, draw(4));
DELETE FROM items WHERE id = -1;
CREATE INDEX items_new ON items USING annk (v cosine_ops);
SELECT * FROM built;
REINDEX INDEX items_new;
SELECT * FROM built;
COMMIT;
SELECT * FROM search(16);
REINDEX INDEX items_new;
SELECT * FROM built;

-- Deleted rows of the right length are indexed as ever.
BEGIN;
DELETE FROM items WHERE id <= 100;
REINDEX INDEX items_new;
SELECT * FROM built;

-- With no live row, the length is open.
DELETE FROM items;
REINDEX INDEX items_new;
SELECT * FROM built;
INSERT INTO items VALUES (1, draw(2));
COMMIT;
SELECT * FROM built;

-- Deleted rows that hold no valid vector are left out too, but live ones fail.
DROP INDEX items_new;
BEGIN;
INSERT INTO items VALUES (-1, '{1, NaN}'), (-1, '{Infinity, 1}'), (-1, '{1, NULL}'), (-1, '{}'),
    (-1, '{{1, 2}}'), (-1, array_fill(1, '{16001}')), (2, '{3e38, -3e38}');
SAVEPOINT live;
CREATE INDEX items_new ON items USING annk (v);
ROLLBACK TO live;
DELETE FROM items WHERE id IN (-1, 2);
CREATE INDEX items_new ON items USING annk (v);
SELECT * FROM built;
COMMIT;

DROP FUNCTION draw, search;
