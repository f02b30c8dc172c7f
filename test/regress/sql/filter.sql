-- A filter of any kind leaves a full LIMIT, at the target recall among its matches.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items (id int, v real[], category int, plain int, tags int[], visits int)
    WITH (fillfactor = 70, autovacuum_enabled = off);
INSERT INTO items
    SELECT id, vec(id), id / 10 % 100, id / 10 % 100, ARRAY[id / 10 % 50, -1], 0
    FROM generate_series(1, 20000) id;
CREATE INDEX l2 ON items USING annk (v);
CREATE INDEX btree ON items (category);
CREATE INDEX gin ON items USING gin (tags);
ANALYZE items;
SET enable_seqscan = off;
SET enable_sort = off;

CREATE FUNCTION nearest(condition text, size int DEFAULT 10) RETURNS text LANGUAGE sql
    RETURN format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT %s', condition, size);

SELECT condition, verify.*
FROM unnest(ARRAY[
    'plain < 50', 'plain = 7', 'category < 10', 'category = 7', 'tags @> ''{7}''',
    'category = 7 OR tags @> ''{8}''', 'category = 7 AND id % 3 = 0', 'id = 7', 'plain < 0',
    'v <-> $q > 1.5', 'id NOT IN (SELECT generate_series(1, 15000))'
]) condition, verify(nearest(condition), queries => 8);

SELECT verdict FROM unnest(ARRAY['plain = 7', 'category = 7']) condition,
     verify(nearest(condition), queries => 60);

-- A row that fails the filter is not measured.
SELECT count(*) FROM (SELECT FROM items WHERE plain < 20 ORDER BY v <-> vec(1000001) LIMIT 20) nearest;
SELECT method NOT LIKE '%matches%' AND vectors_read < rows_rejected FROM annk_last_scan();

-- Every match lies far from the query.
CREATE INDEX first_element ON items ((v[1]));
ANALYZE items;
SELECT condition, verdict, rows
FROM unnest(ARRAY['id % 10 = 9', 'v[1] > 1.2']) condition, verify(nearest(condition), queries => 60);
DROP INDEX first_element;

-- A large index tries the lists near the query first.  That serves for matches
-- that are spread evenly, and must not be trusted for those that are not.
CREATE TABLE plane AS
    SELECT id, ARRAY[x, y]::real[] v, id % 50 = 0 even, id % 50 = 0 AND (abs(x) > 0.4 OR id % 3000 = 0) outlying
    FROM generate_series(1, 40000) id, noise(id, 1) x, noise(id, 2) y;
CREATE INDEX ON plane USING annk (v);
CREATE INDEX ON plane (even, outlying);
ANALYZE plane;
SELECT condition, verdict, rows
FROM unnest(ARRAY['even', 'even AND outlying', 'even AND id % 350 = 0']) condition,
     verify(format('SELECT id, v <-> $q key FROM plane WHERE %s ORDER BY key LIMIT 10', condition),
            dims => 2, scale => 0.1, queries => 30);
SELECT count(*) FROM (SELECT FROM plane WHERE even ORDER BY v <-> '{0,0}' LIMIT 10) nearest;
SELECT method LIKE '%matches' AND page_visits < (annk_info('plane_v_idx')).cells FROM annk_last_scan();

-- Rows updated in place are found by their visible version, once.
UPDATE items SET visits = 1 WHERE category = 7;
UPDATE items SET visits = 2 WHERE category = 7;
SELECT * FROM verify(nearest('visits = 2', 300), queries => 2);
SELECT cardinality(ids) FROM answer(replace(nearest('visits = 2', 300), '$q', 'vec(1)'));
SELECT method LIKE '%matches%' FROM annk_last_scan();
SELECT * FROM verify(nearest('visits = 1'), queries => 1);
SELECT * FROM verify(nearest('category = 7 AND visits = 2', 300), queries => 2);

-- A bitmap that is lossy, for lack of memory or by nature.
CREATE INDEX brin ON items USING brin (id) WITH (pages_per_range = 2);
SET work_mem = '64kB';
SELECT verdict, rows FROM verify(nearest('id BETWEEN 500 AND 600'), queries => 4);
SELECT * FROM verify(nearest('category < 90', 15000), queries => 1);
RESET work_mem;
DROP INDEX brin;

-- The matches are listed again only for a filter whose parameters change.
SET annk.recall = 1;
SELECT condition, verify.verdict, verify.rows
FROM unnest(ARRAY['category = i', 'plain = i', 'category = 7', 'plain = 7',
                  'plain = (SELECT i + 1)', 'category IN (SELECT i OFFSET 0) OR false']) condition,
     verify(format('SELECT i * 100000 + id id, key FROM generate_series(1, 4) i, LATERAL (
                        SELECT id, v <-> vec(i) key FROM items WHERE %s ORDER BY key LIMIT 2 * i) nearest',
                   condition), NULL, recall => 1);
RESET annk.recall;

-- A radius with a LIMIT is never short, and NULL and NaN compare as they do anywhere.
CREATE TABLE gaps AS
    SELECT id, CASE WHEN id % 1000 <> 0 THEN vec(id, scale => (id % 1000 <> 1)::int) END v
    FROM generate_series(1, 3000) id;
CREATE INDEX ON gaps USING annk (v cosine_ops);
ANALYZE gaps;
SELECT condition, direction, verdict, rows, plan ~ 'annk' AND plan !~ 'Sort'
FROM unnest(ARRAY['%s < 0.15', '1 - (%s) > 0.85', '%s < -1', '%s < ''NaN''', '%s <= ''NaN''',
                  '%s < ''Infinity''', '%s < (SELECT NULL::float8)', '-(%s) >= ''NaN''']) condition,
     (VALUES ('v <=> $q', 'ASC'), ('1 - (v <=> $q)', 'DESC')) form (key, direction),
     verify(format('SELECT id, %s key FROM gaps WHERE %s ORDER BY key %s LIMIT 2999',
                   key, format(condition, 'v <=> $q'), direction), direction, queries => 2);
SELECT * FROM verify('SELECT id, v <=> vec(1, 12, 0) key FROM gaps WHERE 1 - (v <=> vec(1, 12, 0)) > 0.9', NULL);

-- Nor is it short in another order, even where a search is allowed to miss rows.
SET annk.exact_radius = off;
SET annk.graph = off;
SET annk.recall = 0.1;
SELECT verdict ~ 'rows, not' FROM verify('SELECT id, id::float8 key FROM gaps WHERE v <=> $q < 0.3 ORDER BY id');
SELECT verify.verdict, plan ~ 'annk'
FROM unnest('{2999,(SELECT 2999)}'::text[]) size,
     verify('SELECT id, id::float8 key FROM gaps WHERE v <=> $q < 0.3 ORDER BY id LIMIT ' || size, recall => 1, queries => 4);
RESET annk.graph;
RESET annk.recall;
RESET annk.exact_radius;

-- A row exactly at the radius.
SELECT count(*) FROM gaps WHERE v <=> vec(5) <= (SELECT vec(15) <=> vec(5)) AND id = 15;
SELECT count(*) FROM gaps WHERE v <=> vec(5) < (SELECT vec(15) <=> vec(5)) AND id = 15;
SELECT count(*) FROM gaps WHERE 1 - (v <=> vec(5)) >= (SELECT 1 - (vec(15) <=> vec(5))) AND id = 15;
