-- The matches of another index are looked up by their TIDs, whatever has happened to those.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int, grp int, note text, v real[]) WITH (autovacuum_enabled = off, fillfactor = 80);
INSERT INTO items SELECT id, id % 300, '', vec(id) FROM generate_series(1, 6000) id;
CREATE INDEX by_id ON items USING brin (id) WITH (pages_per_range = 1);

-- Each of the other two is built over HOT chains.
UPDATE items SET note = 'once' WHERE id % 14 = 7;
CREATE INDEX l2 ON items USING annk (v);
UPDATE items SET note = 'twice' WHERE id % 21 = 7;
CREATE INDEX by_grp ON items (grp);
ANALYZE items;
SET enable_seqscan = off;
SET enable_sort = off;

-- Only the matches' codes are read, by an exact scan too.
CREATE FUNCTION try(condition text) RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws(', ', top.verdict, whole.verdict, whole.rows, node->>'Method',
                     CASE WHEN (node->'Codes Swept')::int > 1500 THEN 'many codes' END)
    FROM verify(format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT 10', condition), queries => 3) top,
         format('SELECT id, note FROM items WHERE %s ORDER BY v <-> vec(-1) LIMIT 400', condition) query,
         compare(query) whole, scan_node(query) node
$$;
SELECT try('grp = 7'), try('grp = 7 OR grp = 9'), try('grp = -1'), try('id BETWEEN 5000 AND 5020');

-- New rows take the TIDs and the nodes of old ones, but not in pairs.  Some have no node.
DELETE FROM items WHERE grp IN (7, 8) AND id % 900 > 300;
VACUUM (INDEX_CLEANUP ON) items;
INSERT INTO items SELECT id, 7 + id % 3, '', CASE WHEN id % 5 > 0 THEN vec(id) END FROM generate_series(20001, 20090) id;
SELECT try('grp = 7'), try('grp = 8'), annk_check('l2', true);

-- Blocks gain more rows than their extents hold, and new blocks are added.
ALTER TABLE items SET (fillfactor = 100);
VACUUM items;
INSERT INTO items SELECT id, 300 + id % 30, '', vec(id) FROM generate_series(30001, 31200) id;
SELECT try('grp = 307'), annk_check('l2', true);

-- The map outlives a reset to another length.
DELETE FROM items;
VACUUM (INDEX_CLEANUP ON) items;
INSERT INTO items SELECT id, id % 100, '', vec(id, 3) FROM generate_series(1, 600) id;
SELECT compare('SELECT id FROM items WHERE grp = 7 ORDER BY v <-> vec(-1, 3) LIMIT 10'), annk_check('l2', true);

-- A partial index of few rows does without a map.
CREATE INDEX few ON items USING annk (v) WHERE id = 600;
CREATE INDEX most ON items USING annk (v) WHERE id > 590;
SELECT pg_relation_size('few') < pg_relation_size('most'), annk_check('few', true), annk_check('most', true);

DROP TABLE items;
