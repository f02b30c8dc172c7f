-- Conditions on included columns give a sequential scan's rows, whatever the type and the operator.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql
SET timezone = 'America/New_York';

CREATE TYPE mood AS ENUM ('sad', 'happy');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'happy';
CREATE DOMAIN amount AS int8;
CREATE FUNCTION one_of(id int, draw int, choices anyarray) RETURNS anyelement LANGUAGE sql IMMUTABLE
    AS 'SELECT choices[1 + abs(hashint8extended(id, draw)) % (cardinality(choices) + 1)]';

-- Each column is sometimes NULL.  "Infinity - Infinity" is a NaN with the sign set.
CREATE TABLE made AS SELECT id, vec(id, 2) v,
    one_of(id, 1, '{-32768,-1,0,1,7,32767}'::int2[]) i2,
    one_of(id, 2, ARRAY[-2147483648, -1, 0, 2147483647, id, id, id]) i4,
    one_of(id, 3, ARRAY[-9223372036854775808, -4294967296, -1, 4294967295, 4294967296, 9223372036854775807, id, id::int8 << 30])::amount i8,
    one_of(id, 4, '{-Infinity,-1.5,-0,0,1e-45,0.1,Infinity,NaN}'::float4[] || ('Infinity'::float4 - 'Infinity')) f4,
    one_of(id, 5, '{-Infinity,-1e300,-0,0,0.1,0.10000000000000002,Infinity,NaN}'::float8[] || ('Infinity'::float8 - 'Infinity')) f8,
    one_of(id, 6, '{-Infinity,-1e400,0.00,9.99,9.990000001,10,1e400,NaN}'::numeric[]) n,
    one_of(id, 7, '{-infinity,4713-01-01 BC,1999-12-31,2024-03-10,5874897-12-31,infinity}'::date[]) d,
    one_of(id, 8, '{-infinity,2024-03-10 02:30,2024-03-10 03:10,infinity}'::timestamp[]) ts,
    one_of(id, 9, ARRAY['1960-01-01', 'infinity', timestamptz '2024-03-10' + id * interval '7 s']) tz,
    one_of(id, 10, '{t,f}'::bool[]) b,
    one_of(id, 11, enum_range(NULL::mood)) e,
    one_of(id, 12, ARRAY[md5(id::text), lpad(id::text, 32, '0'), repeat('f', 32)])::uuid u,
    one_of(id, 13, ARRAY['', 'a', 'a ', 'b', repeat('x', 128)]) t,
    one_of(id, 14, '{a,b}'::varchar[]) vc,
    one_of(id, 15, '{"{}","{a}","{a,b}","{b,c,NULL}","{{a},{d}}"}'::text[])::text[] tags,
    ARRAY[id % 50, id % 7] ints,
    one_of(id, 16, '{1 day,24 hours,1 month}'::interval[]) span,
    one_of(id, 17, '{1,4000000000}'::oid[]) o
FROM generate_series(1, 2100) id;
CREATE TABLE items (LIKE made) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT * FROM made WHERE id <= 2000;
CREATE INDEX l2 ON items USING annk (v) INCLUDE (id, i2, i4, i8, f4, f8, n, d, ts, tz, b, e, u, t, vc, tags, ints, span, o);
INSERT INTO items SELECT * FROM made WHERE id > 2000;
VACUUM ANALYZE items;
SELECT annk_check('l2', true);
SET enable_seqscan = off;

-- Says where the condition ran, and if the search offered rows that then failed it.
CREATE FUNCTION try(condition text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT id FROM items WHERE (%s) AND v <-> ''{0,0}'' < 1e9', condition);
    truth text[] := rows_without_index(query);
    node jsonb := scan_node(query);
BEGIN
    RETURN concat_ws(', ', CASE WHEN rows_of(query) <> truth THEN 'WRONG' END, cardinality(truth),
                     CASE WHEN node ? 'Index Filter' THEN 'in the search' WHEN node ? 'Filter' THEN 'after it' END,
                     CASE WHEN node ? 'Index Filter' AND (node->'Rows Rejected')::int > 0 THEN 'loosely' END,
                     CASE WHEN (node->'Heap Fetches')::int > 0 THEN 'from the table' END);
END
$$;

-- Every comparison with each of these, either way round.  Only surprises are shown.
SELECT name, count(*), string_agg(DISTINCT substring(verdict FROM 'WRONG|after it|loosely|from the table'), ', ')
FROM (VALUES ('i2', '{(-32768)::int2,7::int2,7,100000,-5000000000}'::text[]),
             ('i4', '{-2147483648,1000::int2,2147483647,2147483648}'),
             ('i8', '{-9223372036854775807 - 1,-1,1000,4294967296,9223372036854775807}'),
             ('f4', '{0::float4,0.1::float4,0.1::float8,-1e300::float8,''NaN''::float4,''Infinity''::float8}'),
             ('f8', '{''-0''::float8,0.1::float4,0.1::float8,''NaN''::float8,''-Infinity''::float8}'),
             ('n', '{0,9.99,1e399,''NaN''}'),
             ('d', '{''2024-03-10'',''-infinity'',timestamp ''2024-03-10 00:01'',timestamptz ''2024-03-10''}'),
             ('ts', '{''2024-03-10 02:30'',date ''5874897-12-31'',timestamptz ''2024-03-10 03:20''}'),
             ('tz', '{''2024-03-10 01:00:05'',''infinity'',date ''2024-03-10''}'),
             ('b', '{(SELECT true),(SELECT false)}'),
             ('e', '{''calm'',''happy''}'),
             ('u', '{''00000000000000000000000000001000'',''ffffffffffffffffffffffffffffffff''}'),
             ('t', '{'''',''a''}'),
             ('o', '{5}')) c (name, operands),
     unnest(operands) operand, unnest('{<,<=,=,<>,>=,>}'::text[]) WITH ORDINALITY o (op, turn),
     try(format(CASE WHEN (turn + length(operand)) % 2 = 0 THEN '%1$s %2$s %3$s' ELSE '%3$s %2$s %1$s' END,
                name, op, operand)) verdict
GROUP BY name ORDER BY name;

SELECT condition, try(condition) FROM unnest(ARRAY[
    'i4 BETWEEN -1 AND 500', 'i4 > 500 AND i4 < 400', 'i4 < 0 OR i4 > 2000 OR i4 IS NULL',
    'i8 BETWEEN 4294967295 AND 900000000000', 'tz BETWEEN ''2024-03-10 00:50'' AND ''2024-03-10 01:10''',
    'i2 IN (-1, 7, NULL)', 'i2 NOT IN (-1, 7)', 'i2 NOT IN (-1, 7, NULL)', 'i2 <> ALL (''{}'')', 'i2 = ANY (''{}'')',
    'i2 > ANY (''{0,5}'')', 'i2 = (SELECT NULL::int)', 'i2 <> ALL ((SELECT NULL::int[])::int[])',
    'i4 IN (' || (SELECT string_agg((i * 31)::text, ',') FROM generate_series(0, 20) i) || ')',
    'i8 IN (' || (SELECT string_agg((i * 31)::text, ',') FROM generate_series(0, 20) i) || ')',
    'f4 IN (0, ''NaN'')', 'f8 IS NULL', 'u IS NOT NULL', 'tags IS NULL',
    'b', 'NOT b', 'b IS NOT TRUE', 'b IS NOT FALSE', 'b IS UNKNOWN', 'b IS NOT UNKNOWN',
    'e IN (''sad'', ''calm'')', 'vc = ''a''', 't IN (''a'', ''b'')',
    'tags @> ''{a}''', '''{a,b}'' <@ tags', 'tags && ''{c,d,NULL}''', 'tags @> ''{}''', 'tags && ''{}''',
    'tags @> ''{NULL}''', '''b'' = ANY (tags)', 'ints @> ''{3,5}''', '49 = ANY (ints)', '49::int8 = ANY (ints)',
    'ints && (SELECT array_agg(i) FROM generate_series(30, 48) i)',
    'b AND i2 = 7 AND tags @> ''{a}'' AND t <> ''a''', 'i2 = 7 OR b', 'i2 < i4', 'i2 IS DISTINCT FROM 7',
    'span = ''1 day''', 'span IS NULL', 'tags <@ ''{a,b}''', 't LIKE ''a%''', 'i2 % 2 = 1', 'i4 < 9.5',
    'i4::oid > 5', 'b AND v[1] > 0'
]) condition;

-- The index returns the table's values, bit for bit.
SELECT *
FROM format('SELECT id, i2, i4, i8, float4send(f4), float8send(f8), n, d, ts, tz, b, e, u, t, vc, tags, ints, span, o
             FROM items WHERE v <-> ''{0,0}'' < %s', 1e9) query, compare(query) \gset
\echo :verdict :rows :uses_index
SELECT scan_node(:'query')->'Heap Fetches';

-- A change of type that keeps the index keeps its words valid.
ALTER TABLE items ALTER i4 TYPE oid, ALTER vc TYPE text;
SELECT annk_check('l2', true), try('i4 > 2147483647'), try('vc = ''a''');

DROP TABLE items, made;
