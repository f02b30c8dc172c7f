-- A statement with no top-k gives the same rows with the index as without.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int PRIMARY KEY, v real[], flag bool DEFAULT false) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT id, CASE WHEN id % 500 <> 0 THEN scattered(id) END FROM generate_series(1, 4000) id;
CREATE INDEX l2 ON items USING annk (v);
CREATE TABLE asked AS SELECT i, scattered(-i) q, 2.6 + i / 20.0::float8 r FROM generate_series(1, 8) i;
INSERT INTO asked VALUES (9, NULL, 3), (10, scattered(1), NULL);
ANALYZE items, asked;

-- At the lowest effort a search misses rows, as a radius does when it is allowed to.
SET annk.recall = 0.1;
SET enable_seqscan = off;
SET plan_cache_mode = force_generic_plan;
PREPARE within AS SELECT id FROM items WHERE v <-> $1 < $2;
SELECT * FROM compare('EXECUTE within($q, 3)');
SET annk.exact_radius = off;
SELECT * FROM compare('EXECUTE within($q, 3)');
SELECT scan_node('EXECUTE within(scattered(-1), 3)')->>'Accuracy';

-- Even then, a write is exact, and a LIMIT is not left short.
SELECT compare.* FROM unnest(ARRAY[
    'DELETE FROM items WHERE v <-> $q < 3 RETURNING id',
    'SELECT id FROM items WHERE v <-> $q < 3 LIMIT 999'
]) statement, compare(statement);
RESET annk.exact_radius;
RESET plan_cache_mode;

SELECT compare.* FROM unnest(ARRAY[
    'SELECT count(*) FROM items WHERE v <-> $q < 3',
    'SELECT id FROM items WHERE 1 - (v <-> $q) >= -2 AND id % 2 = 0',
    'SELECT id FROM items WHERE v <-> $q BETWEEN 2.9 AND 3',
    'SELECT id FROM items WHERE v <-> $q < 3 ORDER BY id LIMIT 20',
    'SELECT id FROM items EXCEPT SELECT id FROM items WHERE v <-> $q < 3',
    'SELECT id FROM items WHERE id NOT IN (SELECT id FROM items WHERE v <-> $q < 3)',
    'SELECT i, id FROM asked LEFT JOIN (SELECT id FROM items WHERE v <-> $q < 3) near ON id % 10 = i',
    'WITH near AS MATERIALIZED (SELECT id FROM items WHERE v <-> $q < 3) SELECT id FROM near LIMIT 999',
    'SELECT id FROM items WHERE v <-> $q < 3 UNION ALL SELECT -id FROM items WHERE v <-> $q < 2.8 LIMIT 999',
    'SELECT min(v <-> $q) FROM items',
    'SELECT EXISTS (SELECT FROM items WHERE v <-> $q < 0.01)'
]) statement, compare(statement);

-- Writes, one of which moves rows within the radius while it scans it.
SELECT compare.* FROM unnest(ARRAY[
    'UPDATE items SET flag = true WHERE v <-> $q < 3 RETURNING id',
    'UPDATE items SET v = $q WHERE v <-> $q < 3 RETURNING id',
    'DELETE FROM items WHERE v <-> $q < 3 RETURNING id, v',
    'DELETE FROM items USING asked WHERE v <-> q < r RETURNING id'
]) statement, compare(statement);

-- Joins on a radius.
SELECT plan_of('SELECT i, id FROM asked JOIN items ON v <-> q < 2.8');
SELECT compare.* FROM unnest(ARRAY[
    'SELECT i, id, v <-> q FROM asked JOIN items ON v <-> q < 2.8',
    'SELECT i, id FROM asked LEFT JOIN items ON r > q <-> v AND id % 3 = i % 3',
    'SELECT i, id FROM asked JOIN items ON v <-> $q < r',
    'SELECT i FROM asked WHERE EXISTS (SELECT FROM items WHERE v <-> q < 2.35)',
    'SELECT i FROM asked WHERE NOT EXISTS (SELECT FROM items WHERE v <-> q < 2.35)',
    'SELECT i, (SELECT count(*) FROM items WHERE v <-> q < r) FROM asked',
    'SELECT a.id, b.id FROM items a JOIN items b ON a.v <-> b.v < 2.6 AND a.id < b.id WHERE a.id < 20',
    'SELECT a.i, id FROM asked a LEFT JOIN asked b ON b.i = a.i + 4 LEFT JOIN items ON v <-> b.q < a.r'
]) statement, compare(statement);

-- The same between partitions.
CREATE TABLE parts (id int, shard int, v real[]) PARTITION BY LIST (shard);
CREATE TABLE even PARTITION OF parts FOR VALUES IN (0);
CREATE TABLE odd PARTITION OF parts FOR VALUES IN (1);
INSERT INTO parts SELECT id, id % 2, v FROM items;
CREATE INDEX ON parts USING annk (v);
ANALYZE parts;
SET enable_partitionwise_join = on;
SELECT compare.* FROM unnest(ARRAY[
    'SELECT i, id FROM asked JOIN parts ON v <-> q < r',
    'SELECT a.id, b.id FROM parts a JOIN parts b ON a.shard = b.shard AND a.v <-> b.v < 2.6 WHERE a.id < 20',
    'UPDATE parts SET shard = 1 - shard WHERE v <-> $q < 3 RETURNING id, shard'
]) statement, compare(statement);
RESET enable_partitionwise_join;

-- Another extension may keep an inheritance child's rows elsewhere until a plain scan writes to it.
CREATE TABLE ancestor (id int, v real[]);
CREATE TABLE heir () INHERITS (ancestor);
INSERT INTO heir SELECT id, v FROM items WHERE id <= 1000;
CREATE INDEX ON heir USING annk (v);
SELECT compare.* FROM unnest(ARRAY[
    'SELECT id FROM ancestor WHERE v <-> $q < 3',
    'DELETE FROM ancestor WHERE v <-> $q < 3 RETURNING id',
    'DELETE FROM heir WHERE v <-> $q < 3 RETURNING id'
]) statement, compare(statement);

-- An order that is not a top-k, or that something above relies on.
CREATE TABLE distances AS SELECT v <-> scattered(-3) d FROM items ORDER BY 1 LIMIT 30;
ANALYZE distances;
SET enable_sort = off;
SET enable_hashjoin = off;
SET enable_nestloop = off;
SELECT compare.* FROM unnest(ARRAY[
    'SELECT id FROM items ORDER BY v <-> $q OFFSET 100',
    'SELECT DISTINCT v <-> $q FROM items ORDER BY 1 LIMIT 20',
    'SELECT v <-> $q, count(*) FROM items GROUP BY 1 ORDER BY 1 LIMIT 20',
    'SELECT id, lead(id) OVER (ORDER BY v <-> $q) FROM items ORDER BY v <-> $q LIMIT 20',
    'SELECT id, rank() OVER (ORDER BY v <-> $q) FROM items LIMIT 20',
    'SELECT * FROM (SELECT id, rank() OVER (ORDER BY v <-> $q) FROM items) ranked WHERE id % 7 = 0 LIMIT 20',
    'SELECT * FROM (SELECT id, dense_rank() OVER (ORDER BY v <-> $q) n FROM items) ranked WHERE n <= 20',
    'SELECT * FROM (SELECT id, rank() OVER (ORDER BY v <-> $q) n FROM items) ranked ORDER BY n DESC, id LIMIT 20',
    'SELECT * FROM (SELECT id FROM items ORDER BY v <-> $q) sorted ORDER BY id LIMIT 20',
    'WITH sorted AS MATERIALIZED (SELECT id FROM items ORDER BY v <-> $q) SELECT id FROM sorted LIMIT 20',
    'SELECT (SELECT count(*) FROM (SELECT FROM items ORDER BY v <-> $q) a), ARRAY(SELECT id FROM items ORDER BY v <-> $q, id)
     FROM (SELECT 1 OFFSET 0) one LIMIT 1',
    'SELECT id FROM items JOIN distances ON d = v <-> $q ORDER BY v <-> $q LIMIT 20',
    'SELECT id, d FROM items LEFT JOIN distances ON d = v <-> $q ORDER BY v <-> $q LIMIT 20'
]) statement, compare(statement);
RESET ALL;

-- The planner's estimate of a radius is within a factor of two.
SET enable_seqscan = off;
SELECT radius, (node->>'Plan Rows')::float8 / (node->>'Actual Rows')::float8 BETWEEN 0.5 AND 2
FROM unnest('{3.3,3.6,4}'::float8[]) radius,
     scan_node(format('SELECT id FROM items WHERE v <-> scattered(-1) < %s', radius)) node;
SELECT (scan_node('SELECT id FROM items WHERE v <-> scattered(-1) < 0.01')->>'Plan Rows')::int;
RESET enable_seqscan;

-- An exact top-k is costed by the bounds, which beat a sort of vectors that are not TOASTed.
CREATE TABLE inline AS SELECT id, vec(id, 64) AS v FROM generate_series(1, 5000) id;
CREATE INDEX inline_v ON inline USING annk (v);
ANALYZE inline;
SET annk.recall = 1;
SELECT plan_of('SELECT id FROM inline ORDER BY v <-> vec(0, 64) LIMIT 10');
