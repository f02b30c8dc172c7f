-- VACUUM removes dead rows, mends the graph and reuses the space.
SET enable_seqscan = off;
SELECT setseed(0.3);

CREATE TABLE source AS
SELECT id, CASE WHEN id % 10 = 1 THEN NULL
                WHEN id % 100 = 2 THEN array_fill(0::real, '{16}')
                WHEN id % 500 = 3 THEN array_fill(3e38::real, '{16}')
                ELSE (SELECT array_agg((random() - 0.5)::real) FROM generate_series(1, 16) WHERE id > 0)
           END AS v
FROM generate_series(1, 3000) id;

-- A temporary table's dead rows are not kept for other sessions' snapshots.
CREATE TEMP TABLE items (LIKE source);
INSERT INTO items SELECT * FROM source;
CREATE INDEX items_l2 ON items USING annk (v);
CREATE INDEX items_cosine ON items USING annk (v cosine_ops);
CREATE TABLE built AS
SELECT index, pg_relation_size(index) AS bytes
FROM unnest('{items_l2, items_cosine}'::regclass[]) index;

CREATE TEMP VIEW health AS
SELECT index, rows, reltuples, dead_rows, unlinked_rows, free_slots,
       annk_recall(index, samples => 200) > 0.92 AS recall
FROM built JOIN pg_class c ON c.oid = index, annk_info(index) ORDER BY index;

CREATE TEMP VIEW scanned AS
SELECT (SELECT count(*) FROM items) AS rows, count(*), count(DISTINCT id) AS different
FROM (SELECT id FROM items ORDER BY v <=> array_fill(1::real, '{16}') LIMIT 100000) s;

DELETE FROM items WHERE id % 100 = 50;
VACUUM items;
SELECT * FROM health;

DELETE FROM items WHERE id * 7919 % 1009 < 500;
VACUUM items;
SELECT * FROM health;

-- Lists are merged, and the few survivors get new edges.
DELETE FROM items WHERE id * 7919 % 1009 < 930;
VACUUM items;
SELECT * FROM health;
SELECT index, lists < 25 AS merged, mean_degree > 8 AS relinked
FROM built, annk_info(index) ORDER BY index;

-- New rows take the dead ones' TIDs, and no old entry leads to them.
INSERT INTO items SELECT * FROM source WHERE id NOT IN (SELECT id FROM items);
SELECT * FROM scanned;

DELETE FROM items;
VACUUM items;
SELECT index, rows, lists, free_slots FROM built, annk_info(index) ORDER BY index;
INSERT INTO items SELECT * FROM source;
DELETE FROM items;
VACUUM items;
INSERT INTO items SELECT * FROM source;
VACUUM items;
SELECT * FROM health;
SELECT * FROM scanned;
SELECT index, pg_relation_size(index) < 1.3 * bytes AS reused FROM built ORDER BY index;

-- Rows that were rolled back die in a pending list.  ANALYZE leaves them there.
BEGIN;
INSERT INTO items SELECT * FROM source WHERE id <= 10;
ROLLBACK;
ANALYZE items;
SELECT index, rows, unlinked_rows FROM built, annk_info(index) ORDER BY index;
VACUUM items;
SELECT * FROM health;

-- An untrained index reuses its nodes too, and then trains.
TRUNCATE items;
INSERT INTO items SELECT * FROM source WHERE id <= 200;
DELETE FROM items WHERE id > 20;
VACUUM items;
SELECT index, rows, lists, free_slots FROM built, annk_info(index) ORDER BY index;
INSERT INTO items SELECT * FROM source WHERE id BETWEEN 21 AND 400;
SELECT index, rows, lists, free_slots FROM built, annk_info(index) ORDER BY index;
SELECT * FROM scanned;

-- A concurrent build learns which rows it has from a bulk deletion, and would
-- insert again any that it was not told of.
CREATE INDEX CONCURRENTLY source_cosine ON source USING annk (v cosine_ops);
CREATE INDEX CONCURRENTLY source_l2 ON source USING annk (v);
SELECT c.rows, l.rows FROM annk_info('source_cosine') c, annk_info('source_l2') l;

-- The two indexes may be given to parallel workers.
SET min_parallel_index_scan_size = 0;
DELETE FROM source WHERE id % 2 = 0;
VACUUM (PARALLEL 2) source;
SELECT count(*), count(DISTINCT id) AS different
FROM (SELECT id FROM source ORDER BY v <-> array_fill(1::real, '{16}') LIMIT 100000) s;
