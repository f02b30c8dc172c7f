-- Indexes of sparsevec give just what a sort gives, at the default recall too.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
\i :root/fixtures/exact.sql

CREATE EXTENSION vector;
CREATE EXTENSION annk_pgvector;
SET enable_seqscan = off;
SET enable_sort = off;
SET jit = off;
ALTER FUNCTION check_exact RESET annk.recall;

-- Up to "terms" non-zeros.  As with words, a few dimensions are in most rows.
CREATE FUNCTION document(id int, terms int, length int, scale float8 = 1, shift float8 = 1)
RETURNS sparsevec IMMUTABLE
RETURN (SELECT format('{%s}/%s', string_agg(format('%s:%s', d, w::real), ','), length)::sparsevec
        FROM (SELECT length - (power(2000, abs(noise(id, -i)))::int8 - 1) * 400009 % length AS d,
                     scale * min(shift + noise(id, i)) AS w
              FROM generate_series(1, terms) i GROUP BY 1) terms);

CREATE FUNCTION sound(tbl regclass) RETURNS int8 RETURN (
    SELECT count(annk_check(indexrelid, true)) FROM pg_index WHERE indrelid = tbl);

-- "value" is that of row id, and "query" that of query id.  Rows lie in segments
-- of the build's and of inserts', and in pending lists.  Some are dead.
CREATE FUNCTION check_rows(value text, query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    verdicts text;
BEGIN
    EXECUTE format('CREATE TABLE made AS SELECT id, %s v FROM generate_series(1, 700) id', value);
    CREATE TABLE items AS SELECT * FROM made WHERE id <= 550;
    CREATE INDEX ON items USING annk (v sparsevec_l2_ops);
    CREATE INDEX ON items USING annk (v sparsevec_cosine_ops);
    CREATE INDEX ON items USING annk (v sparsevec_ip_ops);
    CREATE INDEX ON items USING annk (v sparsevec_l1_ops);
    INSERT INTO items SELECT * FROM made WHERE id > 550;
    DELETE FROM items WHERE id % 17 = 0;
    SELECT string_agg(check_exact('items', op, format(
               'SELECT quote_literal(%s) || ''::sparsevec'' FROM generate_series(-2, -1) id', query)), ' ')
        INTO verdicts FROM unnest(ARRAY['<->', '<=>', '<#>', '<+>']) op;
    ASSERT sound('items') = 4;
    DROP TABLE items, made;
    RETURN verdicts;
END
$$;

SELECT name, check_rows(value, query) FROM (VALUES
    ('short queries, the greatest length', 'document(id, 30, 1000000000)', 'document(id, 4, 1000000000)'),
    ('both signs', 'document(id, 20, 30000, 1, 0)', 'document(id, 40, 30000, 1, 0)'),
    ('dense, and nearly alike', 'document(id, 20, 3, 1, 1000)', 'document(id, 20, 3, 1, 1000)'),
    ('ties, and few rows in common', 'format(''{%s:1}/200'', id % 150 + 1)::sparsevec',
     'format(''{%s:%s}/200'', 3 - id, 2 * id + 3)::sparsevec'),
    ('underflow', 'document(id, 9, 500, 4e-23, 0)', 'document(id, 9, 500, 4e-23 ^ (id + 2), 0)'),
    ('overflow', 'document(id, 9, 500, 1e19, 0)', 'document(id, 9, 500, 1e19 ^ (id + 2), 0)'),
    ('a few empty, NULL, too short or too long',
     'CASE WHEN id % 50 > 0 THEN document(id, least(id % 40, 9), 500,
          CASE id % 30 WHEN 7 THEN 1e-25 WHEN 8 THEN 1e25 ELSE 1 END) END',
     'document(id, 9 * (id + 2), 500)')
) cases (name, value, query);

-- A search measures few rows, and skips the lists that count for little.
CREATE TABLE items WITH (autovacuum_enabled = off) AS
    SELECT id, id % 100 AS grp, document(id, 20, 30000) v FROM generate_series(1, 6000) id;
SET maintenance_work_mem = '1MB';
CREATE INDEX items_v ON items USING annk (v sparsevec_ip_ops);
RESET maintenance_work_mem;
ANALYZE items;
SELECT rows, dimensions, lists > 1 AS several_segments, unlinked_rows, code_bits, router,
       vector_bytes + code_bytes + graph_bytes BETWEEN total_bytes * 0.8 AND total_bytes AS adds_up
FROM annk_info('items_v');

CREATE FUNCTION compared(query text, OUT same bool, OUT method text, OUT postings int8, OUT measured int8)
LANGUAGE plpgsql AS $$
DECLARE
    truth float8[] := (exact_answer(query)).keys;
BEGIN
    same := (answer(query)).keys = truth;
    SELECT s.method, codes_swept, vectors_read INTO method, postings, measured FROM annk_last_scan() s;
END
$$;
\set nearest 'SELECT id, v <#> document(-1, 8, 30000) key FROM items'
SELECT same, method, measured < 100 AS few FROM compared(:'nearest' || ' ORDER BY key LIMIT 10');
SELECT same, method, measured < 200 AS few FROM compared(:'nearest' || ' WHERE grp = 3 ORDER BY key LIMIT 10');
SELECT same, method, measured < 200 AS few
FROM compared(:'nearest' || ' WHERE v <#> document(-1, 8, 30000) < -7 ORDER BY key');
SELECT same FROM compared(:'nearest' || ' WHERE v <#> document(-1, 8, 30000) > -2 ORDER BY key LIMIT 10');
SELECT same FROM compared(:'nearest' || ' ORDER BY key LIMIT 200000');
SELECT weight, same, postings > 1000 AS read_the_common_list
FROM unnest('{0.001, 1}'::real[]) weight, compared(format(
    'SELECT id, v <#> ''{19100:1,30000:%s}/30000'' key FROM items ORDER BY key LIMIT 10', weight));
SELECT same, measured < 20 AS few
FROM compared('SELECT id, v <#> ''{5:1}/30000'' key FROM items ORDER BY key LIMIT 10');

-- A filter that the planner takes to pass most rows, and a plain index scan.
SELECT same, method FROM compared(:'nearest' || ' WHERE NOT (id % 500 <> 1) IS NOT FALSE ORDER BY key LIMIT 10');
SET annk.enable_custom_scan = off;
SELECT same, method FROM compared(:'nearest' || ' ORDER BY key LIMIT 700');
RESET annk.enable_custom_scan;

-- Included columns choose the candidates, and a few matches are simply measured.
CREATE TABLE tagged AS SELECT *, 'tag' || id % 7 AS tag FROM items WHERE id <= 3000;
CREATE INDEX ON tagged USING annk (v sparsevec_ip_ops) INCLUDE (grp, tag);
INSERT INTO tagged SELECT *, 'new' FROM items WHERE id BETWEEN 3001 AND 3100;
ANALYZE tagged;
SELECT filter, same, postings > 0 AS by_postings, measured < 150 AS few, sound('tagged')
FROM unnest(ARRAY['grp = 3', 'grp < 4', 'grp < 50 AND tag LIKE ''%3''', 'tag = ''new''']) filter,
     compared(replace(:'nearest', 'items', 'tagged') || ' WHERE ' || filter || ' ORDER BY key LIMIT 10');

-- So do leading keys, of a large tenant or a small one.
CREATE TABLE tenants AS SELECT *, CASE WHEN id % 4 = 0 THEN grp ELSE -1 END AS tenant FROM items WHERE id <= 2000;
CREATE INDEX ON tenants USING annk (tenant, v sparsevec_ip_ops) INCLUDE (grp);
INSERT INTO tenants SELECT *, -2 FROM items WHERE id BETWEEN 2001 AND 3200;
INSERT INTO tenants VALUES (0, 0, NULL, 4);
DELETE FROM tenants WHERE id % 7 = 1;
VACUUM ANALYZE tenants;
SELECT filter, same, postings > 0 AS by_postings, measured < 150 AS few
FROM unnest(ARRAY['tenant = 4', 'tenant = -1', 'tenant = -2', 'tenant IN (8, -2) AND grp < 50', 'tenant = 5', 'true',
                  'tenant = -1 AND v <#> document(-1, 8, 30000) < -6']) filter,
     compared(replace(:'nearest', 'items', 'tenants') || ' WHERE ' || filter || ' ORDER BY key LIMIT 20');
SELECT tenant, same, sound('tenants') FROM unnest('{4, -1}'::int[]) tenant,
     compared(replace(:'nearest', 'items', 'tenants') || ' WHERE v <#> document(-1, 8, 30000) < -3 AND tenant = ' || tenant
              || ' ORDER BY key');

-- A condition may itself search.
CREATE FUNCTION is_odd(grp int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (grp + 0 * (SELECT id FROM items ORDER BY v <#> '{19100:1}/30000' LIMIT 1)) % 2 = 1;
END
$$;
SELECT same FROM compared(replace(:'nearest', 'items', 'tagged') || ' WHERE grp < 20 AND is_odd(grp) ORDER BY key LIMIT 10');

-- The planner takes the index for the nearest rows and a narrow radius, and not for a wide one.
RESET enable_seqscan;
RESET enable_sort;
SELECT rest, plan_of(:'nearest' || rest) LIKE '%annk%' AS by_index
FROM unnest(ARRAY[' ORDER BY key LIMIT 10', ' WHERE v <#> document(-1, 8, 30000) < -7',
                  ' WHERE v <#> document(-1, 8, 30000) < 1']) rest;
SET enable_seqscan = off;
SET enable_sort = off;

SELECT annk_recall('items_v', samples => 10),
       annk_recall('items_v', queries => NULL, k => 100, samples => 2);
SELECT annk_calibrate('items_v', '{1, 2}');
SELECT annk_maintain('items_v');
SELECT lists, sound('items') FROM annk_info('items_v');

-- Rows that replace others take their space.
CREATE TABLE sizes (bytes int8);
\set turn 'DELETE FROM items WHERE id % 2 = 0 \\; INSERT INTO sizes SELECT pg_relation_size(''items_v'')'
CREATE TABLE halves AS SELECT * FROM items WHERE id % 2 = 0;
:turn; VACUUM items; INSERT INTO items SELECT * FROM halves;
:turn; VACUUM items; INSERT INTO items SELECT * FROM halves;
:turn; VACUUM items; INSERT INTO items SELECT * FROM halves;
:turn; VACUUM items; INSERT INTO items SELECT * FROM halves;
SELECT pg_relation_size('items_v') < 1.05 * (array_agg(bytes ORDER BY bytes))[3] AS steady FROM sizes;
SELECT rows, lists < 10 AS few_segments, unlinked_rows < 64 AS few_pending, free_slots, sound('items')
FROM annk_info('items_v');
SELECT same, measured < 160 AS few FROM compared(:'nearest' || ' ORDER BY key LIMIT 10');

-- A cursor outlasts the segments and the chunks that it began with.
BEGIN;
DECLARE reader CURSOR FOR SELECT count(*) OVER () FROM (:nearest ORDER BY key) s LIMIT 1;
DECLARE streamer CURSOR FOR :nearest ORDER BY key;
MOVE 5 IN streamer;
INSERT INTO items SELECT * FROM halves;
SELECT annk_maintain('items_v');
\set QUIET off
MOVE ALL IN streamer;
\set QUIET on
FETCH reader;
ROLLBACK;

-- The most non-zeros, in the least memory, from an empty index.
CREATE TABLE wide (id int, v sparsevec) WITH (autovacuum_enabled = off);
CREATE INDEX wide_v ON wide USING annk (v sparsevec_cosine_ops) WITH (lists = 10, storage = compact);
SET maintenance_work_mem = '1MB';
INSERT INTO wide SELECT id, ARRAY(SELECT 2 + noise(id, i) FROM generate_series(1, 16000) i)::sparsevec
FROM generate_series(1, 7) id;
\set wide 'SELECT id, v <=> (SELECT v FROM wide WHERE id = 3) key FROM wide ORDER BY key LIMIT 3'
SELECT same, method, sound('wide') FROM compared(:'wide');
REINDEX INDEX wide_v;
SELECT same, method, sound('wide') FROM compared(:'wide');
RESET maintenance_work_mem;
SELECT annk_recall('wide_v', 3, queries => array_fill(1, '{16000}'));

-- The length follows that of the live rows.
INSERT INTO wide VALUES (8, '{1:1}/70000');
SELECT id FROM wide ORDER BY v <=> '{1:1}/70000' LIMIT 1;
DELETE FROM wide;
VACUUM wide;
INSERT INTO wide VALUES (8, '{1:1}/70000'), (9, '{}/70000'), (10, NULL);
SELECT id, v <=> '{1:2}/70000' FROM wide ORDER BY 2 LIMIT 5;
SELECT rows, dimensions, sound('wide') FROM annk_info('wide_v');

-- A build that first meets deleted rows of another length leaves their chunks free.
BEGIN;
CREATE TABLE changed AS SELECT id, document(id, 20, 100) v FROM generate_series(1, 100) id;
UPDATE changed SET v = document(id, 20, 200);
CREATE INDEX changed_v ON changed USING annk (v sparsevec_l1_ops);
COMMIT;
SELECT vector_bytes AS before FROM annk_info('changed_v') \gset
INSERT INTO changed SELECT * FROM changed LIMIT 60;
SELECT rows, dimensions, vector_bytes = :before AS reused, sound('changed') FROM annk_info('changed_v');

SELECT count(*) FILTER (WHERE amvalidate(oid)) FROM pg_opclass
WHERE opcname LIKE 'sparsevec%' AND opcmethod = (SELECT oid FROM pg_am WHERE amname = 'annk');
