-- HRT, the router that ranks lists by tables of hashes.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/recall.sql
SELECT setseed(0.25);
CREATE FUNCTION near_blob(blob int) RETURNS real[] LANGUAGE sql AS $$
    SELECT array_agg(sin(blob * d * d) + 0.4 * random())::real[]
    FROM generate_series(1, 12) d
$$;
CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT i, near_blob(i % 40) FROM generate_series(1, 6000) i;
CREATE INDEX items_v ON items USING annk (v) WITH (lists = 30);
CREATE TABLE queries AS SELECT near_blob(i % 40) FROM generate_series(1, 80) i;

SET enable_seqscan = off;
SET jit = off;
SET annk.router = hrt;
SET annk.graph = off;

-- Calibration has measured the router.
SELECT recall('queries') >= 0.9 AS calibrated;

-- Its first two lists of thirty hold most neighbours.
SET annk.probes = 2;
SELECT recall('queries') >= 0.8 AS routed;

-- Each list comes once, those that no window shows included.
SET annk.probes = 30;
SELECT recall('queries', k => 300) >= 0.99 AS complete;
RESET annk.probes;

-- Tables whose rows and lists are gone mislead nobody.
DELETE FROM items WHERE id % 40 >= 10;
SELECT count(DISTINCT id) FROM (
    SELECT id FROM items ORDER BY v <-> (SELECT near_blob(20)) LIMIT 200) found;
VACUUM items;
SELECT count(DISTINCT id) FROM (
    SELECT id FROM items ORDER BY v <-> (SELECT near_blob(20)) LIMIT 200) found;

-- Upkeep samples the new rows.
INSERT INTO items SELECT i, near_blob(50 + i % 40) FROM generate_series(6001, 9000) i;
SELECT annk_maintain('items_v');
TRUNCATE queries;
INSERT INTO queries SELECT near_blob(50 + i % 40) FROM generate_series(1, 80) i;
SET annk.probes = 2;
SELECT recall('queries') >= 0.8 AS routed;
RESET annk.probes;

-- Without tables, only this router is refused.
ALTER INDEX items_v SET (hrt = off);
REINDEX INDEX items_v;
SELECT id FROM items ORDER BY v <-> (SELECT near_blob(1)) LIMIT 1;
\echo :LAST_ERROR_SQLSTATE
RESET annk.router;
SELECT recall('queries') >= 0.9 AS others_work;

SET annk.router = hrt;
ALTER INDEX items_v SET (hrt = on);
SELECT id FROM items ORDER BY v <-> (SELECT near_blob(1)) LIMIT 1;
REINDEX INDEX items_v;
SELECT recall('queries') >= 0.9 AS calibrated;

-- An index that is too small to be trained needs none.
TRUNCATE items;
INSERT INTO items VALUES (1, '{1}'), (2, '{2}');
SELECT id FROM items ORDER BY v <-> '{3}' LIMIT 2;
