-- The distance operators on real[], and what they and the index refuse.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

SELECT a <-> b, a <=> b, a <#> b
FROM (VALUES ('{3,0}'::real[], '{0,4}'::real[]), ('{1,2}', '{1,2}'), ('{1,2}', '{-2,-4}'),
             ('{0,0}', '{1,1}'), ('{5}', '{7}'), ('[3:4]={3,0}', '{0,4}'), (NULL, '{1}')) v (a, b);

-- No finite input overflows or underflows.
SELECT a <-> b BETWEEN 8.4e38 AND 8.5e38, a <=> b, sign(a <#> b)
FROM (VALUES ('{3e38,3e38}'::real[], '{-3e38,-3e38}'::real[])) v (a, b);
SELECT a <-> b > 0, a <=> b, a <#> a < 0
FROM (VALUES ('{1e-44,0}'::real[], '{0,1e-44}'::real[])) v (a, b);

-- They agree with plain SQL, and are symmetric to the bit.
CREATE TABLE pairs AS
    SELECT vec(dims, dims) a, vec(dims + 1, dims) b
    FROM unnest('{1,2,7,8,15,16,17,63,64,65,700,16000}'::int[]) dims;
SELECT bool_and(abs((a <-> b) - l2) < 1e-9), bool_and(abs((a <=> b) - cosine) < 1e-9),
       bool_and(abs((a <#> b) - ip) < 1e-9),
       bool_and((a <-> b, a <=> b, a <#> b) = (b <-> a, b <=> a, b <#> a))
FROM pairs, LATERAL (
    SELECT sqrt(sum((x - y) ^ 2)) l2, -sum(x * y) ip,
           1 - sum(x * y) / sqrt(sum(x * x) * sum(y * y)) cosine
    FROM unnest(a::float8[], b::float8[]) e (x, y)) plain;

-- The best instruction set gives the same bits as the portable one.
CREATE TABLE best AS SELECT a <-> b l2, a <=> b cosine, a <#> b ip FROM pairs;
SET annk.simd = portable;
SELECT count(*) FROM (SELECT a <-> b, a <=> b, a <#> b FROM pairs EXCEPT TABLE best) differing;
RESET annk.simd;

-- A TOASTed argument that recurs, and then changes.
CREATE TABLE wide AS SELECT id, vec(id, 1000) v FROM generate_series(1, 5) id;
SELECT count(*), bool_and(a.v <-> b.v = vec(a.id, 1000) <-> vec(b.id, 1000)) FROM wide a, wide b;

-- Other arrays of numbers are cast.
SELECT ARRAY[3, 0] <-> ARRAY[0, 4], ARRAY[3, 0] <-> ARRAY[0.0, 4.0], '{3,0}' <-> ARRAY[0.0, 4.0],
       '{3,0}'::real[] <-> '{0,4}'::float8[], '{3,0}'::int8[] <=> '{0,4}'::real[],
       '{3,1}'::float8[] <#> '{0,4}'::float8[], '{3,0}'::real[] <-> '{0,4}'::int2[];

SELECT oprname, oprcom = o.oid, proisstrict, provolatile, proparallel
FROM pg_operator o JOIN pg_proc p ON p.oid = oprcode
WHERE oprleft = 'real[]'::regtype AND oprright = oprleft ORDER BY oprname COLLATE "C";

-- Bad vectors, given to each operator, to an insert, to a search and to a build.
CREATE TABLE items AS SELECT id, vec(id, 3) v FROM generate_series(1, 1000) id;
CREATE INDEX items_v ON items USING annk (v);
SET enable_seqscan = off;

CREATE TABLE bad (n serial, v real[]);
INSERT INTO bad (v) VALUES
    ('{1,2}'), ('{1,NaN,3}'), ('{Infinity,2,3}'), ('{1,2,-Infinity}'), ('{1,NULL,3}'), ('{}'),
    ('{{1,2,3}}'), (array_fill(1, '{16001}'));
SELECT n, error_of(replace(statement, '$1', quote_literal(v) || '::real[]')) COLLATE "C" error, count(*)
FROM bad, unnest(ARRAY[
    $$SELECT '{0,0,0}' <-> $1$$, $$SELECT '{0,0,0}' <=> $1$$, $$SELECT '{0,0,0}' <#> $1$$,
    $$INSERT INTO items VALUES (0, $1)$$,
    $$SELECT id FROM items ORDER BY v <-> $1 LIMIT 1$$,
    $$CREATE TABLE built AS VALUES ('{1,2,3}'), ($1); CREATE INDEX ON built USING annk (column1)$$
]) statement
GROUP BY 1, 2 ORDER BY 1, 2;

-- The index is unharmed.
SELECT * FROM verify('SELECT id, v <-> $q key FROM items ORDER BY key', dims => 3, queries => 1);

-- An array that once held a NULL is as good as any.
UPDATE bad SET v[2] = 2 WHERE n = 5 RETURNING v <-> '{1,2,7}';
