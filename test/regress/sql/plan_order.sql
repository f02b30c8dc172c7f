-- However a top-k is written, it is a search, its order is true, and its pages do not overlap.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int PRIMARY KEY, v real[]) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT id, scattered(id) FROM generate_series(1, 4000) id;
CREATE INDEX l2 ON items USING annk (v);
CREATE VIEW nearest_first AS SELECT id, v <-> scattered(-1) key FROM items ORDER BY key;

-- The 12 rows nearest to that query, and two far ones.  A search misses some.
CREATE TABLE picks (id int);
INSERT INTO picks SELECT unnest(ids[1:12] || ids[2000] || ids[3000]) FROM exact_answer('TABLE nearest_first');
CREATE UNIQUE INDEX ON picks (id);
ANALYZE items, picks;
SET annk.recall = 0.1;
SET enable_seqscan = off;

-- What is a search, and for how many rows.
CREATE FUNCTION demand_of(template text) RETURNS text LANGUAGE sql
    RETURN (SELECT concat_ws(', ', node->>'Accuracy', node->>'Rows Wanted')
            FROM scan_node(replace(template, '$q', 'scattered(-1)')) node);
CREATE VIEW ranked AS
    SELECT id, v <-> scattered(-1) key, row_number() OVER nearest n, rank() OVER nearest
    FROM items WINDOW nearest AS (ORDER BY v <-> scattered(-1));
SELECT demand_of(query), verdict, rows FROM unnest(ARRAY[
    'SELECT * FROM nearest_first LIMIT 10',
    'SELECT * FROM nearest_first WHERE id > 9 ORDER BY key, id LIMIT 10 OFFSET 5',
    'SELECT * FROM (SELECT * FROM nearest_first OFFSET 0) twice LIMIT 10',
    'SELECT * FROM ranked WHERE n <= 10',
    'SELECT * FROM ranked WHERE 10::bigint >= rank AND id % 1 = 0',
    'SELECT * FROM ranked WHERE n = 7',
    'SELECT * FROM ranked WHERE n BETWEEN 11 AND 20',
    'SELECT * FROM ranked ORDER BY n LIMIT 10',
    'SELECT id, v <-> $q key, rank() OVER (ORDER BY v <-> $q) FROM items ORDER BY rank LIMIT 10',
    'SELECT id, key FROM (SELECT id FROM picks ORDER BY id LIMIT 0) words
         FULL JOIN (SELECT * FROM ranked WHERE n <= 10) meaning USING (id) ORDER BY key'
]) query, verify(replace(query, '$q', 'scattered(-1)'), recall => 0);

SET plan_cache_mode = force_generic_plan;
PREPARE ranks (int) AS SELECT * FROM ranked WHERE n <= $1;
PREPARE firsts (int) AS SELECT * FROM nearest_first LIMIT $1;
SELECT demand_of(query), verdict, rows
FROM unnest('{EXECUTE ranks(10), EXECUTE ranks(NULL), EXECUTE ranks(-1), EXECUTE firsts(10), EXECUTE firsts(NULL)}'::text[]) query,
     verify(query, recall => 0);
RESET plan_cache_mode;

-- The bound on one subquery's rank says nothing of another's.
SELECT count(*), max(a.n), max(b.n) FROM ranked a, ranked b WHERE a.n <= 2 AND b.n > 3990;
SELECT count(*), max(a.n), max(b.n) FROM ranked b, ranked a WHERE a.n <= 2 AND b.n > 3990;
SELECT count(*) FROM (SELECT n FROM ranked UNION ALL SELECT n FROM ranked) b, ranked a WHERE a.n <= 1;

-- Above a join the scan is read to its end, where its stragglers are.
SET enable_sort = off;
SET join_collapse_limit = 1;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
CREATE VIEW joined AS SELECT id, v <-> scattered(-1) key FROM items JOIN picks USING (id) ORDER BY key;
SELECT NOT is_sorted(keys, 'ASC'), cardinality(keys)
FROM set_config('annk.enable_custom_scan', 'off', true) setting,
     answer('SELECT id, v <-> scattered(-1) key FROM items JOIN picks USING (id) ORDER BY key LIMIT 14' || left(setting, 0));
SELECT verdict, rows, plan ~ 'annk', demand_of(query) FROM unnest(ARRAY[
    'SELECT id, v <-> $q key FROM items JOIN picks USING (id) ORDER BY key LIMIT 14',
    'SELECT id, v <-> $q key FROM items JOIN picks USING (id) ORDER BY key, id LIMIT 13 OFFSET 1',
    'SELECT id, v <-> $q key FROM items JOIN picks USING (id) ORDER BY key FETCH FIRST 14 ROWS WITH TIES',
    'SELECT id, v <-> $q key FROM items LEFT JOIN picks p USING (id) WHERE p.id IS NULL ORDER BY key LIMIT 4000',
    'SELECT id, v <-> $q key FROM items JOIN picks USING (id) ORDER BY key LIMIT 14 FOR SHARE SKIP LOCKED',
    'SELECT id, v <-> $q key, generate_series(1, (id IN (TABLE picks))::int) FROM items ORDER BY key LIMIT 14',
    'SELECT id, v <-> $q key FROM items ORDER BY key LIMIT 4000 + 0 * random()',
    'SELECT * FROM joined LIMIT 14',
    'SELECT * FROM joined LIMIT 14 OFFSET 1'
]) query, verify(replace(query, '$q', 'scattered(-1)'), recall => 0);

-- Before 16, the planner sorts for a DISTINCT on several columns.
SELECT verdict, rows FROM verify('SELECT DISTINCT items.id, v <-> scattered(-1) key
                                  FROM items JOIN picks USING (id) ORDER BY key LIMIT 14', recall => 0);

-- Pages hold each row once, and each page is in order.
CREATE FUNCTION pages(query text, size int, pages int, OUT rows bigint, OUT distinct_rows bigint, OUT sorted bool)
LANGUAGE sql AS $$
    SELECT count(*), count(DISTINCT id), bool_and(is_sorted(keys, 'ASC'))
    FROM generate_series(0, pages - 1) page,
         answer(format('%s LIMIT %s OFFSET %s', query, size, page * size)), unnest(ids) id
$$;
SELECT * FROM pages('SELECT id, v <-> scattered(-1) key FROM items JOIN picks USING (id) ORDER BY key', 4, 4);
RESET join_collapse_limit;
RESET enable_hashjoin;
RESET enable_mergejoin;
RESET enable_sort;
SELECT pages.* FROM unnest(ARRAY[
    'SELECT id, v <-> scattered(-1) key FROM items ORDER BY key',
    'SELECT id, v <-> scattered(-2) key FROM items WHERE id % 3 = 0 ORDER BY key, id',
    'SELECT id, -(v <-> scattered(-3)) * -1 key FROM items ORDER BY key NULLS FIRST',
    'SELECT * FROM nearest_first'
]) query, pages(query, 10, 6);

-- A row exactly at the radius does not count towards the LIMIT.
SELECT DISTINCT verdict
FROM exact_answer('SELECT * FROM nearest_first LIMIT 40'), generate_series(2, 40) place,
     unnest(ARRAY['key < %s', '1 - key > 1 - %s::float8']) bound,
     verify(format('SELECT * FROM nearest_first WHERE %s LIMIT %s', format(bound, keys[place]), place - 1), recall => 0);
SELECT verdict, rows FROM exact_answer('SELECT * FROM nearest_first LIMIT 1'),
     verify(format('SELECT id, v <-> scattered(-1) key FROM items WHERE scattered(-1) <-> v <= %s
                    ORDER BY key LIMIT 10', keys[1]));
RESET annk.recall;

-- A keyset page skips the earlier rows in the index, however it is written.
SELECT keys[300] last_key, ids[300] last_id FROM exact_answer('TABLE nearest_first') \gset
SELECT verdict, rows, (node->>'Rows Rejected')::int <= 1
FROM unnest(ARRAY['key > %s', '1 - key < 1 - %s::float8', '(key, id) > (%s, %s)',
                  'key > %1$s OR key = %1$s AND id > %2$s']) form,
     format('SELECT * FROM nearest_first WHERE %s LIMIT 10', format(form, :'last_key', :last_id)) query,
     verify(query, recall => 0), scan_node(query) node;
SELECT verdict, rows
FROM verify(format('SELECT * FROM nearest_first WHERE key > %s OR id %% 2 = 0 LIMIT 10', :'last_key'), recall => 0);

-- A wide radius above a join costs a search no more than none.
CREATE TABLE details AS SELECT id FROM items;
CREATE UNIQUE INDEX ON details (id);
ANALYZE details;
RESET enable_seqscan;
SELECT count(*), count(DISTINCT (node->>'Vectors Read', node->>'Actual Rows')), bool_and(node->>'Method' !~ 'exact')
FROM unnest(ARRAY['true', 'v <-> scattered(-1) < 5']) condition,
     scan_node(format('SELECT id FROM items JOIN details USING (id) WHERE %s
                       ORDER BY v <-> scattered(-1) LIMIT 10', condition)) node;
SELECT (scan_node('SELECT id FROM items JOIN details USING (id) WHERE v <-> scattered(-1) < 5 LIMIT 10')
        ->>'Vectors Read')::int > 1000 IS NOT TRUE;
