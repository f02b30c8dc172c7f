-- INCLUDE columns: what runs inside the search, what spares the table, and their limits.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

-- A row's price says nothing about its vector.  Its topic is its cluster.
CREATE TABLE items (id int, price int, topic int8, name text, grp int, note int DEFAULT 0, v real[])
    WITH (autovacuum_enabled = off, fillfactor = 90);
INSERT INTO items (id, price, topic, name, grp, v)
SELECT id, abs(hashint4(id)) % 10000, id % 10, 'item ' || id % 500, id % 997, CASE WHEN id % 1000 > 0 THEN vec(id) END
FROM generate_series(1, 6000) id;
CREATE INDEX l2 ON items USING annk (v) INCLUDE (id, price, topic, name);
CREATE INDEX by_grp ON items (grp);
VACUUM ANALYZE items;

\set near 'ORDER BY v <-> ''{0,0,0,0,0,0,0,0,0,0,0,0}'' LIMIT 10'
EXPLAIN (COSTS OFF) SELECT id, name FROM items WHERE price < 1000 AND id % 2 = 0 AND name = 'item 4' :near;
EXPLAIN (COSTS OFF) SELECT note FROM items WHERE price < 1000 :near;
SET enable_seqscan = off;
SET enable_sort = off;

-- At any share, near the query or far from it, the table is visited only for rows with no vector.
SELECT condition, verdict, rows, node->'Heap Fetches', node->>'Method' ~ 'included', (node->'Vectors Read')::int < 100
FROM unnest(ARRAY['price < 9000', 'price < 100', 'price < 30', 'price < 0', 'topic = 4', 'topic = 4 AND price < 500',
                  'name = ''item 7''', 'price < topic']) condition,
     format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT 10', condition) query,
     verify(query, queries => 4), scan_node(replace(query, '$q', 'vec(-1)')) node;

-- The scan's expressions may be compiled, where the server can do that.
BEGIN;
SET LOCAL jit = on;
SET LOCAL jit_above_cost = 0;
SELECT verdict, rows
FROM verify('SELECT id, v <-> $q key FROM items WHERE price < topic * 99 AND id % 3 = 0 ORDER BY key LIMIT 10', queries => 1);
COMMIT;

-- Other filters come after, from the index if they can.  Another index may serve them.
SELECT condition, verdict, rows, (node->'Heap Fetches')::int > 0, node->>'Method' ~ 'matches'
FROM unnest(ARRAY['price < 5000 AND id % 3 = 0', 'price < 500 AND note + id % 3 = 0', 'price < 9000 AND grp < 10']) condition,
     format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT 5', condition) query,
     verify(query, queries => 4), scan_node(replace(query, '$q', 'vec(-1)')) node;

-- An exact scan reads the codes of the matches alone.  Rows with no vector are tested in the table.
SELECT (scan_node('SELECT id FROM items WHERE price < 100 AND v <-> vec(-1) < 3')->'Codes Swept')::int < 200;
SELECT compare('SELECT id, name FROM items WHERE price < 1500 ORDER BY v <-> vec(-1) LIMIT 5000');
SELECT compare('SELECT id FROM items WHERE id >= 5000 AND id % 1000 < 2 ORDER BY v <-> vec(-1) NULLS FIRST LIMIT 2');

-- Each run has its own operands.
SELECT compare('SELECT most, id FROM unnest(''{0,5,NULL,10,5}''::int[]) most,
    LATERAL (SELECT id FROM items WHERE price < most AND note = 0 ORDER BY v <-> vec(-1) LIMIT 30) i');

-- A deleted row is gone though its page was all visible, and one that is updated in place is found once.
DELETE FROM items WHERE price < 10;
UPDATE items SET note = 1 WHERE price < 20;
UPDATE items SET price = 5 WHERE id % 1500 = 1;
\set cheap 'SELECT id, price FROM items WHERE price < 20 AND v <-> vec(-1) < 100'
SELECT compare(:'cheap'), (scan_node(:'cheap')->'Heap Fetches')::int > 0;
VACUUM (INDEX_CLEANUP ON) items;
INSERT INTO items (id, price, v) SELECT id, 7, vec(id) FROM generate_series(20001, 20005) id;
VACUUM items;
SELECT compare(:'cheap'), scan_node(:'cheap')->'Heap Fetches', annk_check('l2', true);

-- A cursor's row can be updated, though the index has only the root of its HOT chain.
BEGIN;
DECLARE near CURSOR FOR SELECT price < 20 FROM items WHERE price BETWEEN 10 AND 19 ORDER BY v <-> vec(-1);
FETCH near;
UPDATE items SET note = note + 1 WHERE CURRENT OF near RETURNING note;
ROLLBACK;

-- What can raise an error meets no dead row, and no row that a policy hides.
CREATE ROLE regress_included_reader;
GRANT SELECT ON items TO regress_included_reader;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY some_topics ON items USING (topic <> 3 AND id % 10 <> 5);
DELETE FROM items WHERE price = 30;
SET ROLE regress_included_reader;
\set risky 'SELECT id FROM items WHERE price < 40 AND 1 / ((topic - 3) * (topic - 5) * (price - 30)) < 9'
EXPLAIN (COSTS OFF) :risky :near;
SELECT compare(:'risky' || ' ORDER BY v <-> vec(-1) LIMIT 100');
SELECT scan_node(:'risky' || ' ORDER BY v <-> vec(-1) LIMIT 10') ?| '{Heap Fetches,Rows Rejected}';
RESET ROLE;

-- Nor does a comparison that is not leakproof go before a policy.
CREATE TABLE small (id int, price numeric, name text, v real[]) WITH (autovacuum_enabled = off);
CREATE INDEX small_v ON small USING annk (v) INCLUDE (price, name);
INSERT INTO small SELECT id, id, id, vec(id) FROM generate_series(1, 20) id;
GRANT SELECT ON small TO regress_included_reader;
ALTER TABLE small ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd ON small USING (id % 2 = 1);
SELECT scan_node('SELECT id FROM small WHERE price < 5 ORDER BY v <-> vec(-1) LIMIT 1') ? 'Index Filter';
SET ROLE regress_included_reader;
SELECT scan_node('SELECT id FROM small WHERE price < 5 ORDER BY v <-> vec(-1) LIMIT 1') ? 'Index Filter';
RESET ROLE;

-- The limit is on the value itself, however well it compresses, and holds until a rebuild.
INSERT INTO small VALUES (21, 0, repeat('x', 129), vec(21));
SELECT error_of('INSERT INTO small VALUES (21, 0, repeat(''x'', 100000), NULL)');
ALTER INDEX small_v SET (max_included_bytes = 2000);
SELECT error_of('INSERT INTO small VALUES (21, 0, repeat(''x'', 129), vec(21))');
REINDEX INDEX small_v;
INSERT INTO small VALUES (21, 0, repeat('x', 2000), vec(21));
SELECT length(name) FROM small WHERE price = 0 ORDER BY v <-> vec(-1) LIMIT 1;
SELECT error_of('CREATE INDEX ON small USING annk (v) INCLUDE (name)');
SELECT error_of('CREATE INDEX ON small USING annk (v) INCLUDE (name) WITH (max_included_bytes = 2001)');
CREATE INDEX wide ON small USING annk (v) INCLUDE (name, name, name, name, price) WITH (max_included_bytes = 2000);

-- A deleted row is no obstacle.
BEGIN;
DELETE FROM small WHERE id = 21;
CREATE INDEX short ON small USING annk (v) INCLUDE (name);
COMMIT;
SELECT annk_check('short', true), annk_check('small_v', true);

-- They serve a compact index, and each tenant of a keyed one, large or small.
DROP INDEX l2, by_grp;
ALTER TABLE items DISABLE ROW LEVEL SECURITY;
DELETE FROM items WHERE id > 2400;
UPDATE items SET v = vec(id, 32), grp = CASE WHEN id % 3 = 0 THEN id % 100 ELSE 1 END;
VACUUM ANALYZE items;
CREATE INDEX l2 ON items USING annk (grp, v) INCLUDE (price, name) WITH (storage = compact);
SELECT condition, verdict, rows, node ? 'Index Filter', node ? 'Key Cond'
FROM unnest(ARRAY['grp = 1 AND price < 5000', 'grp = 1 AND price < 200', 'grp = 3 AND price < 5000',
                  'grp IN (1, 3) AND name = ''item 3''', 'price < 200']) condition,
     format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT 10', condition) query,
     verify(query, dims => 32, queries => 3), scan_node(replace(query, '$q', 'vec(-1, 32)')) node;

-- A build that is short of memory gives the same columns and the same map.
SET maintenance_work_mem = '1MB';
REINDEX INDEX l2;
SELECT annk_check('l2', true);

DROP TABLE items, small;
DROP ROLE regress_included_reader;
