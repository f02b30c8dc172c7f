-- With no setting changed, the planner uses the index where it pays, and only there.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int PRIMARY KEY, v real[], name text);
INSERT INTO items SELECT id, vec(id), 'item ' || id FROM generate_series(1, 20000) id;
CREATE INDEX l2 ON items USING annk (v);
CREATE INDEX cosine ON items USING annk (v cosine_ops);
VACUUM ANALYZE items;

-- The first query of a connection.
\c
EXPLAIN (COSTS OFF) SELECT id FROM items ORDER BY v <-> '{1,2,3,4,5,6,7,8,9,10,11,12}' LIMIT 3;
SELECT annk_last_scan() IS NULL;
SET jit = off;
SET max_parallel_workers_per_gather = 0;

-- However the query vector is written.
SELECT verify.*
FROM unnest(ARRAY[
    'v <-> ARRAY[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0, 0, 0]',
    $$v <-> '{0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,0,0,0}'$$,
    'v <-> ARRAY[1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0]',
    'vec(5) <-> v',
    'v <-> (SELECT vec(5))',
    '2 * (v <-> vec(5)) + 1'
]) key, verify(format('SELECT id, %s key FROM items ORDER BY key LIMIT 10', key));
SELECT plan_of('SELECT id FROM items ORDER BY v <-> (SELECT v FROM items WHERE id = 5) LIMIT 10');

SET plan_cache_mode = force_generic_plan;
PREPARE doubles (float8[]) AS SELECT id, v <-> $1 key FROM items ORDER BY key LIMIT 10;
PREPARE integers (int2[]) AS SELECT id, $1 <=> v key FROM items ORDER BY key LIMIT 10;
PREPARE untyped AS SELECT id, v <-> $1 key FROM items ORDER BY key LIMIT $2;
SELECT * FROM verify('EXECUTE doubles($q)');
SELECT * FROM verify('EXECUTE integers($q)', scale => 100);
SELECT * FROM verify('EXECUTE untyped($q, 10)');
RESET plan_cache_mode;

-- A prepared statement settles on its generic plan.
PREPARE settles_fixed (real[], int) AS SELECT id, v <-> $1 key FROM items ORDER BY key LIMIT 10;
PREPARE settles_limit AS SELECT id, v <-> $1 key FROM items ORDER BY key LIMIT $2;
PREPARE settles_cast (float8[], int) AS SELECT id, 1 - (v <=> $1) key FROM items ORDER BY key DESC LIMIT $2;
SELECT sum(cardinality(ids))
FROM pg_prepared_statements, generate_series(1, 8) i, answer(format('EXECUTE %s(vec(%s), 10)', name, i))
WHERE name LIKE 'settles%';
SELECT name, custom_plans, generic_plans FROM pg_prepared_statements WHERE name LIKE 'settles%' ORDER BY 1;

-- Radius and similarity.
SELECT verify.*
FROM unnest(ARRAY['v <-> $q < 1.1', '1.1 >= $q <-> v', 'v <-> $q < 1.1::real',
                  '1 - (v <=> $q) > 0.9', 'v <-> $q < 1.1 AND id % 3 <> 0']) condition,
     verify('SELECT id, v <-> $q key FROM items WHERE ' || condition, NULL);
SELECT * FROM verify('SELECT id, v <-> $q key FROM items WHERE v <-> $q < 1.1 ORDER BY key');
SELECT * FROM verify('SELECT id, v <-> $q key FROM items WHERE v <-> $q < 1.1 ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT id, 1 - (v <=> $q) key FROM items ORDER BY key DESC LIMIT 10', 'DESC');
SELECT verdict, rows, plan ~ 'Sort, annk l2'
FROM verify('SELECT id, v <-> $q key FROM items ORDER BY key, id LIMIT 10');
EXPLAIN (COSTS OFF)
SELECT id FROM items WHERE v <=> '{1,2,3,4,5,6,7,8,9,10,11,12}' < 0.3 AND name > 'a';

-- What the index cannot answer, and last two that it answers exactly.
SELECT plan_of(query) FROM unnest(ARRAY[
    'SELECT id FROM items ORDER BY v <-> vec(1) DESC LIMIT 10',
    'SELECT id FROM items ORDER BY 1 - (v <=> vec(1)) LIMIT 10',
    'SELECT id FROM items ORDER BY 0 * (v <-> vec(1)) LIMIT 10',
    'SELECT id FROM items ORDER BY v <#> vec(1) LIMIT 10',
    'SELECT id FROM items ORDER BY v <-> vec(id) LIMIT 10',
    'SELECT id FROM items ORDER BY v <-> vec((random() * 9)::int) LIMIT 10',
    'SELECT id FROM items ORDER BY name, v <-> vec(1) LIMIT 10',
    'SELECT id FROM items TABLESAMPLE SYSTEM (50) ORDER BY v <-> vec(1) LIMIT 10',
    'SELECT id FROM items WHERE v <-> vec(1) > 1',
    'SELECT min(v <-> vec(1)) FROM items',
    'DELETE FROM items WHERE v <-> vec(1) < 1'
]) query;

-- A B-tree that leaves 20 rows.
SELECT * FROM verify('SELECT id, v <-> $q key FROM items WHERE id <= 20 ORDER BY key LIMIT 10', queries => 1);

-- Settings that turn the index, or only the custom scan, off.
SET enable_indexscan = off;
SELECT plan_of('SELECT id FROM items ORDER BY v <-> vec(1) LIMIT 10');
RESET enable_indexscan;
SET annk.enable_custom_scan = off;
SELECT plan_of('SELECT id FROM items ORDER BY v <-> vec(1) LIMIT 10');
SELECT count(*) FROM (SELECT id FROM items ORDER BY v <-> vec(1) LIMIT 10) nearest;
SELECT method IN ('walk', 'sweep'), router IS NOT NULL, vectors_read BETWEEN 10 AND 5000, page_visits > 0
FROM annk_last_scan();
RESET annk.enable_custom_scan;

-- What EXPLAIN ANALYZE reports.
SET annk.graph = on;
SET annk.router = krt;
SELECT node->>'Method', node->>'Router', node->>'Rows Wanted',
       node @? '$ ? (@."Lists Probed" > 0 && @."Codes Swept" > 0 && @."Codes Walked" > 0
                     && @."Nodes Expanded" > 0 && @."Vectors Read" >= 15
                     && @."Rows Rejected" > 0 && @."Rows Rejected" == @."Rows Removed by Filter")',
       (node->>'Page Visits')::int = (annk_last_scan()).page_visits
FROM scan_node($$SELECT id FROM items WHERE name <> 'item 1' ORDER BY v <-> vec(1) LIMIT 10 OFFSET 5$$) node;
RESET annk.graph;
RESET annk.router;

-- The distance is the index's: no TOASTed vector is fetched, and no function called.
CREATE TABLE wide AS SELECT id, vec(id, 1536) v FROM generate_series(1, 400) id;
CREATE INDEX ON wide USING annk (v);
ANALYZE wide;
SELECT relpages < 10 FROM pg_class WHERE relname = 'wide';
SELECT * FROM verify('SELECT id, v <-> $q key FROM wide ORDER BY key LIMIT 10', dims => 1536, queries => 3);
BEGIN;
CREATE TEMP VIEW toast_reads AS
    SELECT pg_stat_get_xact_blocks_fetched(reltoastrelid) blocks FROM pg_class WHERE relname = 'wide';
SELECT blocks FROM toast_reads \gset
SELECT count(key) FROM (SELECT 1 + (v <-> vec(1, 1536)) key FROM wide ORDER BY key LIMIT 10) nearest;
SELECT blocks - :blocks FROM toast_reads;
ROLLBACK;

-- Counting never takes the index for one that holds columns.
CREATE TABLE counted AS
    SELECT id, CASE WHEN id % 10 <> 0 THEN vec(id, scale => id % 7) END v FROM generate_series(1, 1000) id;
CREATE INDEX ON counted USING annk (v cosine_ops);
CREATE INDEX part ON counted USING annk (v cosine_ops) WHERE id <= 500;
VACUUM ANALYZE counted;
SET enable_seqscan = off;
SELECT count(*), plan_of('SELECT count(*) FROM counted') FROM counted;
SELECT count(id), plan_of('SELECT count(id) FROM counted WHERE id <= 500') FROM counted WHERE id <= 500;
SELECT count(*) FROM counted WHERE id <= 500;
SET enable_indexscan = off;
SELECT count(*) FROM counted;
RESET enable_indexscan;
RESET enable_seqscan;

-- Partial and expression indexes, and a domain.
CREATE DOMAIN embedding AS real[];
CREATE TABLE models (id int, model int, v embedding, doubles float8[]);
INSERT INTO models SELECT id, id % 2, vec(id, 12 + id % 2), vec(id) FROM generate_series(1, 12000) id;
CREATE INDEX first_model ON models USING annk (v) WHERE model = 0;
CREATE INDEX cast_doubles ON models USING annk ((doubles::real[]));
ANALYZE models;
SELECT * FROM verify('SELECT id, v <-> $q key FROM models WHERE model = 0 ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT id, doubles <-> $q key FROM models ORDER BY key LIMIT 10');
SELECT plan_of('SELECT id FROM models WHERE model = 1 ORDER BY v <-> vec(1, 13) LIMIT 10');

-- Unlogged and temporary tables.
CREATE UNLOGGED TABLE unlogged AS SELECT id, v FROM items WHERE id <= 3000;
CREATE TEMPORARY TABLE temporary AS TABLE unlogged;
CREATE INDEX ON unlogged USING annk (v);
CREATE INDEX ON temporary USING annk (v);
ANALYZE unlogged, temporary;
SELECT verify.* FROM unnest('{unlogged,temporary}'::text[]) name,
     verify(format('SELECT id, v <-> $q key FROM %I ORDER BY key LIMIT 10', name));

-- Partitions, two of them empty and one with its columns in another order.
CREATE TABLE parts (id int, shard int, v real[]) PARTITION BY LIST (shard);
CREATE TABLE p0 PARTITION OF parts FOR VALUES IN (0);
CREATE TABLE p1 (v real[], shard int, id int);
ALTER TABLE parts ATTACH PARTITION p1 FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF parts FOR VALUES IN (2);
CREATE TABLE p3 PARTITION OF parts FOR VALUES IN (3);
INSERT INTO parts SELECT id, id / 10 % 2, vec(id) FROM generate_series(1, 12000) id;
CREATE INDEX ON parts USING annk (v);
ANALYZE parts;
SELECT * FROM verify('SELECT id, v <-> $q key FROM parts ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT id, v <-> $q key FROM parts WHERE shard = 1 ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT (parts).id, parts::text, v <-> $q key FROM parts WHERE shard < 2 ORDER BY key LIMIT 10');
SET plan_cache_mode = force_generic_plan;
PREPARE pruned AS SELECT id, v <-> $1 key FROM parts WHERE shard = ANY ($2) ORDER BY key LIMIT $3;
SELECT * FROM verify($$EXECUTE pruned($q, '{0,3}', 10)$$);
RESET plan_cache_mode;
SELECT * FROM verify('SELECT id, v <-> $q key FROM (SELECT id, v FROM p0 UNION ALL SELECT id, v FROM p1) both_parts
                      ORDER BY key LIMIT 10');

-- A LATERAL join, whose memory does not grow by even one small chunk a search.
CREATE FUNCTION memory_in_use(int) RETURNS numeric LANGUAGE sql
    RETURN (SELECT sum(used_bytes) FROM pg_backend_memory_contexts);
CREATE VIEW neighbours AS
    SELECT i, nearest.*, CASE WHEN i IN (1000, 20000) THEN memory_in_use(i) END bytes
    FROM generate_series(1, 20000) i, LATERAL (
        SELECT id, name FROM items WHERE id % 5 <> i % 5
        ORDER BY v <-> ARRAY[i % 7, i % 5, i % 3, i / 2e4, 0, 0, 0, 0, 0, 0, 0, 0] LIMIT 1) nearest;
SET annk.recall = 0.5;
SELECT plan_of('TABLE neighbours');
SELECT count(*), bool_and(id % 5 <> i % 5 AND name = 'item ' || id),
       abs(max(bytes) - min(bytes)) < 100000
FROM neighbours;
