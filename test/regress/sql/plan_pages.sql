-- Walking through all the pages of a query gives each row once, whatever plan it gets.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

-- Each vector is there twice, so that there are ties to break.
CREATE TABLE items (id int PRIMARY KEY, v real[], name text) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT id, scattered(id / 2), md5(id::text) FROM generate_series(1, 3000) id;
CREATE INDEX ON items USING annk (v);
CREATE TABLE parts (LIKE items) PARTITION BY HASH (id);
CREATE TABLE part0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE part1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts TABLE items;
CREATE INDEX ON parts USING annk (v);
CREATE TABLE tags AS SELECT id, id % 7 tag FROM items;
CREATE UNIQUE INDEX ON tags (id);
ANALYZE items, parts, tags;
SET annk.probes = 1;
SET annk.graph = off;

-- The first page has no OFFSET.  "late" says that some row came after a farther one.
CREATE FUNCTION walk(query text, size int, OUT rows int, OUT distinct_rows bigint, OUT sorted bool, OUT late bool)
LANGUAGE plpgsql AS $$
DECLARE
    page record := answer(format('%s LIMIT %s', query, size));
    ids bigint[];
    keys float8[];
BEGIN
    sorted := true;
    WHILE page.ids <> '{}' LOOP
        ids := ids || page.ids;
        keys := keys || page.keys;
        sorted := sorted AND is_sorted(page.keys, 'ASC');
        page := answer(format('%s LIMIT %s OFFSET %s', query, size, cardinality(ids)));
    END LOOP;
    rows := cardinality(ids);
    distinct_rows := (SELECT count(DISTINCT id) FROM unnest(ids) id);
    late := NOT is_sorted(keys, 'ASC');
END
$$;

SELECT walk.* FROM unnest(ARRAY[
    'SELECT id, v <-> $q key FROM items ORDER BY key',
    'SELECT id, v <-> $q key FROM items ORDER BY key, id',
    'SELECT id, v <-> $q key, name || id FROM items WHERE id <> 7 ORDER BY key, name DESC',
    'SELECT id, v <-> $q key FROM parts ORDER BY key, id',
    'SELECT id, v <-> $q key FROM (SELECT id, v FROM part0 UNION ALL SELECT id, v FROM part1) halves ORDER BY key, id',
    'SELECT id, v <-> $q key FROM items JOIN tags USING (id) ORDER BY key, tag, id',
    'SELECT * FROM (SELECT id, v <-> $q key FROM items ORDER BY key, id) sorted',
    'SELECT * FROM (SELECT id, v <-> $q key FROM items JOIN tags USING (id) ORDER BY key, id) sorted'
]) query, walk(replace(query, '$q', 'scattered(-1)'), 71);

-- The ties are broken as the query says, in each run of a subquery, and under a lock.
RESET annk.probes;
RESET annk.graph;
SET annk.recall = 1;
SET enable_seqscan = off;
SELECT verdict, rows, plan_of(replace(query, '$q', 'scattered(-1)')) ~ 'Tie Sort' FROM unnest(ARRAY[
    'SELECT ARRAY(SELECT name FROM items ORDER BY v <-> $q, name DESC LIMIT 5 OFFSET 5)',
    'SELECT ARRAY(SELECT id FROM items ORDER BY v <-> $q, nullif(id % 2, 0) NULLS FIRST LIMIT 5 OFFSET 5 FOR UPDATE)',
    'SELECT ARRAY(SELECT id FROM items ORDER BY v <-> scattered(-i), -id LIMIT 3 OFFSET 3) FROM generate_series(1, 4) i',
    'SELECT ARRAY(SELECT id FROM items ORDER BY v <-> (SELECT NULL::real[]), -id LIMIT 3 OFFSET 3)'
]) query, compare(query);

-- An enclosing query's OFFSET is applied once.
SET plan_cache_mode = force_generic_plan;
PREPARE page (int, int) AS
    SELECT id FROM (SELECT id FROM items ORDER BY v <-> scattered(-1), id) sorted LIMIT $1 OFFSET $2;
SELECT rows_of(format('EXECUTE page(%s, %s)', count, skip))
       = rows_without_index(format('SELECT id FROM items ORDER BY v <-> scattered(-1), id LIMIT %s OFFSET %s', count, skip))
FROM (VALUES ('5', '0'), ('5', '5'), ('5', 'NULL'), ('NULL', '2995')) pages (count, skip);
