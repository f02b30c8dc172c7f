-- Columns before the vector: their types, and the conditions that choose a tenant.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TYPE colour AS ENUM ('red', 'green', 'blue');
CREATE TYPE pair AS (a int, b text);
CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE DOMAIN embedding AS real[];

CREATE TABLE defined (n int, j json, words tsvector, v real[], w embedding);
SELECT definition, error_of('CREATE INDEX ON defined USING annk ' || definition)
FROM unnest(ARRAY[
    '(n, v)', '(n, w)', '(n, (n + 1), v cosine_ops)', '(v key_ops, w)', '(words, v)',
    '(n)', '(v, n)', '(v, w)', '(n, v key_ops)', '(j, v)', '(n DESC, v)'
]) definition;
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'key_ops';
SELECT pg_get_indexdef('defined_n_v_idx'::regclass);
SELECT n, pg_index_column_has_property('defined_n_v_idx'::regclass, n, 'distance_orderable')
FROM generate_series(1, 2) n;

SET enable_seqscan = off;
SET enable_sort = off;

-- The rows that pass a condition, and whether the index read only their codes.
CREATE FUNCTION try(condition text, OUT verdict text, OUT rows int, OUT reads text)
LANGUAGE plpgsql AS $$
DECLARE
    query CONSTANT text := format('SELECT id FROM items WHERE %s ORDER BY v <-> vec(-1) LIMIT 200', condition);
    got CONSTANT text[] := rows_of(query);
BEGIN
    rows := cardinality(got);
    reads := CASE WHEN (annk_last_scan()).codes_swept = rows THEN 'just those' ELSE 'a tenant' END;
    IF NOT scan_node(query) ? 'Key Cond' THEN
        reads := 'any';
    END IF;
    verdict := CASE WHEN plan_of(query) !~ 'annk' THEN 'no index'
                    WHEN got = rows_without_index(query) THEN 'same' ELSE 'DIFFERENT' END;
END
$$;

-- Twenty tenants of twenty rows, of which a quarter come after the index.
CREATE TABLE made AS SELECT id, id % 20 + 1 AS n, vec(id) AS v FROM generate_series(1, 400) id;
CREATE FUNCTION try_type(key text, condition text, OUT verdict text, OUT rows int, OUT reads text)
LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS items;
    EXECUTE format('CREATE TABLE items AS SELECT id, %s AS k, v FROM made WHERE id <= 300', key);
    CREATE INDEX items_v ON items USING annk (k, v);
    EXECUTE format('INSERT INTO items SELECT id, %s, v FROM made WHERE id > 300', key);
    PERFORM annk_check('items_v', true);
    SELECT * INTO verdict, rows, reads FROM try(condition);
END
$$;

SELECT key, condition, try_type.*
FROM (VALUES
    ('-n::int8', 'k = -7'),
    ('-n::int2', '-7::int8 = k'),
    ('n::int2', 'k = 65543'),
    ('n::positive', 'k = 7'),
    ('n::float4', 'k = 7::float8'),
    ('(n - 7) * -1::float8', 'k = 0'),
    ('round(n, id % 3)', 'k = 7.0000'),
    ('n::text', 'k = ''7''::name'),
    ('n::varchar(5)', 'k = ''7'''),
    ('n::char(5)', 'k = ''7  '''),
    ('repeat(n::text, 9000)', 'k = repeat(''7'', 9000)'),
    ('md5(n::text)::uuid', 'k = md5(''7'')::uuid'),
    ('(enum_range(NULL::colour))[n]', 'k = ''green'''),
    ('nullif(n = 7, n > 9)', 'k'),
    ('CASE WHEN n < 4 THEN n = 1 END', 'k = false'),
    ('n * interval ''1 day''', 'k = ''168 hours'''),
    ('to_jsonb(n)', 'k = ''7.0'''),
    ('ARRAY[n, 0]', 'k = ''{7,0}'''),
    ('(n, ''x'')::pair', 'k = (7, ''x'')::pair'),
    ('n::money', 'k = 7::money'),
    ('n::bit(8)::varbit', 'k = 7::bit(8)'),
    -- These narrow nothing: a type with no hash, and two that hash apart.
    ('n::text::tsvector', 'k = ''7'''),
    ('date ''2000-01-01'' + n', 'k = timestamp ''2000-01-08''')
) AS cases (key, condition), try_type(key, condition);

-- Every form of condition, and some that are none.
SELECT * FROM try_type('nullif(n, 20)', 'k IS NULL');
SELECT condition, try.*
FROM unnest(ARRAY[
    'k IN (3, 7, 7, NULL, 99)', 'k = ANY (''{{1,2},{3,4}}''::int8[])', 'k = 3 OR k IS NULL',
    'k = (SELECT 7)', 'k = (SELECT NULL::int)', 'k = ANY ((SELECT ''{}'')::int[])',
    'k = ANY ((SELECT NULL)::int[])', 'k = ANY (ARRAY(SELECT generate_series(1, 3)))',
    'k IN (1, 2, 3) AND k = (SELECT 2)', 'k = 7 AND id > 200', 'k = 7 AND v <-> vec(-1) < 3',
    'k = ALL (''{7}'')', 'k = 3 OR id = 7', 'k = id', 'k > 17', 'k = 7 + (random() * 0)::int'
]) condition, try(condition);

SELECT scan_node('SELECT id FROM items WHERE 7 = k AND id > 9 ORDER BY v <-> vec(-1) LIMIT 3')->>'Key Cond';

-- A key that changes from one search to the next.
SELECT compare.*, (annk_last_scan()).codes_swept
FROM unnest(ARRAY[
    'SELECT n, id FROM generate_series(1, 5) n,
         LATERAL (SELECT id FROM items WHERE k = n ORDER BY v <-> vec(n) LIMIT 3) s',
    'SELECT m.id, i.id FROM made m JOIN items i ON i.k = m.n AND i.v <-> m.v < 2 WHERE m.id < 9'
]) query, compare(query);

-- So may the rows of a subquery that gives the keys.
SELECT compare.*, scan_node(query) ? 'Key Cond'
FROM format('SELECT o, id FROM generate_series(1, 4) o, LATERAL (SELECT id FROM items
                 WHERE k IS NULL OR k IN (SELECT n FROM made WHERE id = o) ORDER BY v <-> vec(-1) LIMIT 50) s') query,
     compare(query);

-- A join with a few rows of another table chooses the tenants too.
CREATE TABLE accounts AS SELECT n, 'name ' || n AS name FROM generate_series(1, 20) n;
CREATE INDEX ON accounts (name);
CREATE TABLE many AS SELECT id, id % 20 + 1 AS k, scattered(id) AS v FROM generate_series(1, 4000) id;
CREATE INDEX ON many USING annk (k, v);
ANALYZE accounts, many;
SELECT verdict, rows, scan_node(replace(query, '$q', 'scattered(0)')) ? 'Key Cond'
FROM unnest(ARRAY['JOIN accounts ON n = k WHERE name = ''name 7''',
                  'WHERE k IN (SELECT n FROM accounts WHERE name = ''name 7'')']) rest,
     format('SELECT id FROM many %s ORDER BY v <-> $q LIMIT 3', rest) query, compare(query);

-- A policy chooses the tenant, and a function of the user's sees no other.
CREATE ROLE regress_keys_reader;
GRANT SELECT ON items TO regress_keys_reader;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON items USING (k = current_setting('app.tenant')::int);
CREATE FUNCTION is_own(k int) RETURNS bool STABLE COST 0.01 LANGUAGE plpgsql AS $$
BEGIN
    ASSERT k = current_setting('app.tenant')::int;
    RETURN true;
END
$$;
SET ROLE regress_keys_reader;
SET plan_cache_mode = force_generic_plan;
PREPARE own AS SELECT DISTINCT k FROM (SELECT k FROM items WHERE is_own(k) ORDER BY v <-> vec(-1) LIMIT 10) s;
SET app.tenant = 7;
EXECUTE own;
SET app.tenant = 8;
EXECUTE own;
SELECT scan_node('EXECUTE own')->>'Key Cond';
SELECT verdict, rows FROM try('k = 7');
RESET ROLE;
GRANT SELECT ON made TO regress_keys_reader;
ANALYZE made;
ALTER POLICY own ON items USING (k IN (SELECT n FROM made WHERE id < 3));
SET ROLE regress_keys_reader;
SELECT verdict, rows, reads <> 'any' FROM try('true');
RESET ROLE;
RESET plan_cache_mode;
DROP OWNED BY regress_keys_reader;
DROP ROLE regress_keys_reader;

-- Several keys, of which a query may give any.
DROP TABLE items;
CREATE TABLE items AS SELECT id, n % 4 AS a, (n % 5)::text AS b, nullif(id % 3, 0) AS c, v FROM made;
CREATE INDEX items_v ON items USING annk (a, b, c, v);
SELECT condition, try.*
FROM unnest(ARRAY[
    'a = 1 AND b = ''2'' AND c = 1', 'a IN (1, 2) AND b IN (''2'', ''3'') AND c IS NULL',
    'a = 1 AND b = ''2''', 'b = ''2''', 'a = 1 AND c = 2', 'id <= 150'
]) condition, try(condition);

-- With included columns and compact storage.  Only a key that is included too spares the table.
DROP TABLE items;
CREATE TABLE items AS SELECT id, greatest(id % 8, 5) AS k, vec(id, 32) AS v FROM generate_series(1, 1500) id;
CREATE INDEX items_v ON items USING annk (k, v) INCLUDE (id) WITH (storage = compact);
INSERT INTO items SELECT id, 5 + id % 2, vec(id, 32) FROM generate_series(1501, 1700) id;
SELECT annk_check('items_v', true);
SELECT verdict, rows, scan_node(replace(query, '$q', 'vec(1, 32)'))->>'Index Only'
FROM unnest(ARRAY['k = 5 AND id > 700', 'k = 6 AND id < 20', 'k IN (5, 7) AND id IN (5, 6, 7, 1600)']) condition,
     format('SELECT id, v <-> $q key FROM items WHERE %s ORDER BY key LIMIT 10', condition) query,
     verify(query, dims => 32, queries => 2);
DROP INDEX items_v;
CREATE INDEX items_v ON items USING annk (k, v) INCLUDE (id, k);
SELECT verdict, rows, scan_node(replace(query, '$q', 'vec(1, 32)'))->>'Index Only'
FROM format('SELECT id, v <-> $q key FROM items WHERE k = 5 ORDER BY key LIMIT 10') query,
     verify(query, dims => 32, queries => 2);

-- Codes cannot rank the rows of so tight a tenant, so a compact index refines them all
-- at once.  They are still to be measured when the filter asks for more.
DROP TABLE items;
CREATE FUNCTION speck(k int, id int) RETURNS real[] IMMUTABLE
    RETURN ARRAY(SELECT noise(-k, i) + noise(id, i) * (id % 97 + 1) / 97 / 2 ^ (4 + k / 3.0)
                 FROM generate_series(1, 400) i);
CREATE TABLE items AS SELECT id, id % 10 AS k, speck(id % 10, id) AS v FROM generate_series(1, 300) id;
CREATE INDEX items_v ON items USING annk (k, v) WITH (storage = compact);
SET annk.recall = 1;
SELECT verdict, uses_index, count(*)
FROM generate_series(0, 9) k, generate_series(2, 8, 3) wanted,
     compare(format('SELECT id FROM items WHERE k = %s AND id %% 3 = 0 ORDER BY v <-> %L LIMIT %s',
                    k, speck(k, 0), wanted))
GROUP BY 1, 2;
RESET annk.recall;

-- A tenant's NULLs, zeros and outliers are its own.
DROP TABLE items;
CREATE TABLE items AS
    SELECT id, n AS k, CASE id / 20 WHEN 1 THEN NULL WHEN 2 THEN vec(id, 12, 0) ELSE v END AS v FROM made;
CREATE INDEX items_cosine ON items USING annk (k, v cosine_ops);
CREATE INDEX items_v ON items USING annk (k, v);
INSERT INTO items SELECT id + 1000, n, CASE WHEN id <= 20 THEN vec(id, 12, 1e30) END FROM made WHERE id <= 40;
SELECT verify.verdict, verify.rows, (annk_last_scan()).rows_rejected
FROM unnest(ARRAY['<->', '<=>']) operator, unnest(ARRAY['NULLS LAST', 'NULLS FIRST']) nulls,
     verify(format('SELECT id, v %s $q key FROM items WHERE k = 7 ORDER BY key %s LIMIT 50', operator, nulls),
            nulls, queries => 2);
SELECT scan_node('SELECT id FROM items WHERE k = 7 ORDER BY v <=> vec(1) LIMIT 50')->>'Rows Removed by Filter';
SELECT annk_check('items_cosine', true), annk_check('items_v', true);

-- Where a snapshot sees no vector, a query of any length gets the tenant's NULLs.
BEGIN;
DELETE FROM items WHERE v IS NOT NULL;
SELECT count(*) FROM (SELECT FROM items WHERE k = 7 ORDER BY v <-> '{1,2}' LIMIT 50) s;
ROLLBACK;

-- With all the vectors gone, the index takes another length and starts anew.
DELETE FROM items WHERE v IS NOT NULL;
VACUUM items;
INSERT INTO items SELECT id + 2000, n, vec(id, 5) FROM made;
SELECT annk_check('items_cosine', true), annk_check('items_v', true);
SELECT verdict, rows FROM verify('SELECT id, v <-> $q key FROM items WHERE k = 7 ORDER BY key LIMIT 50', dims => 5);

-- annk_check() sees that a row's key is not the one that it was indexed under.
CREATE FUNCTION shifted(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN k; END';
CREATE INDEX items_shifted ON items USING annk (shifted(k), v) WHERE v IS NOT NULL;
CREATE OR REPLACE FUNCTION shifted(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN k + 1; END';
SELECT left(error_of('SELECT annk_check(''items_shifted'', true)'), 5);
