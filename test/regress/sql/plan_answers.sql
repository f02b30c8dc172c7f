-- Whatever the data and the LIMIT, a search gives as many rows as a sort, in order.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

SET enable_seqscan = off;
CREATE TABLE items WITH (autovacuum_enabled = off) AS
    SELECT id, vec(id) v FROM generate_series(1, 8000) id;
CREATE INDEX l2 ON items USING annk (v);
ANALYZE items;

-- Long limits, offsets, and no limit.
SELECT clause, verify.*
FROM unnest('{LIMIT 1, LIMIT 10, LIMIT 1000, LIMIT 9000, LIMIT 0,
              OFFSET 10, LIMIT ALL, "", LIMIT (SELECT 20),
              LIMIT 9223372036854775807 OFFSET 7990}'::text[]) clause,
     verify('SELECT id, v <-> $q key FROM items ORDER BY key ' || clause,
            recall => CASE WHEN clause LIKE '%OFFSET%' THEN 1 ELSE 0.95 END,
            queries => CASE WHEN clause IN ('LIMIT 1', 'LIMIT 10') THEN 12 ELSE 2 END);

-- One miss before an offset shifts every row after it, so this has no recall.
SELECT * FROM verify('SELECT id, v <-> $q key FROM items ORDER BY key LIMIT 10 OFFSET 500', recall => 0);

-- The same as parameters of a generic plan.
SET plan_cache_mode = force_generic_plan;
PREPARE page (real[], bigint, bigint) AS
    SELECT id, v <-> $1 key FROM items ORDER BY key LIMIT $2 OFFSET $3;
SELECT arguments, verify.*
FROM unnest(ARRAY['10, 0', '1000, NULL', 'NULL, 5', '0, 0', '600, 3']) arguments,
     verify('EXECUTE page($q, ' || arguments || ')', queries => 4);
EXECUTE page(vec(1), -1, 0);
EXECUTE page(vec(1), 1, -1);

-- A NULL query.
SELECT * FROM verify('EXECUTE page(NULL, 10, 0)');
SELECT * FROM verify('EXECUTE page(NULL, NULL, 0)');
RESET plan_cache_mode;

-- A plain index scan is complete too, but is never used to read every row.
SET annk.enable_custom_scan = off;
SELECT * FROM verify('SELECT id, v <-> $q key FROM items ORDER BY key LIMIT 10');
SELECT cardinality(ids), (SELECT count(DISTINCT id) FROM unnest(ids) id), plan_of(query)
FROM concat('SELECT id, v <-> vec(1) key FROM items ORDER BY key LIMIT 9000') query, answer(query);
SET enable_sort = off;
SELECT plan_of('SELECT id FROM items ORDER BY v <-> vec(1)');
RESET enable_sort;
RESET annk.enable_custom_scan;

-- The 5,000 nearest rows are dead.
DELETE FROM items WHERE id IN (SELECT id FROM items ORDER BY v <-> vec(1) LIMIT 5000);
SELECT * FROM verify('SELECT id, v <-> vec(1) key FROM items ORDER BY key LIMIT 10');

-- One vector 5,000 times.
CREATE TABLE copies AS
    SELECT id, vec(CASE WHEN id <= 5000 THEN 1 ELSE id END) v FROM generate_series(1, 8000) id;
CREATE INDEX ON copies USING annk (v);
ANALYZE copies;
SELECT * FROM verify('SELECT id, v <-> vec(1) key FROM copies ORDER BY key LIMIT 5000', recall => 0.999);
SELECT * FROM verify('SELECT id, v <-> vec(1) key FROM copies WHERE id = 4321 ORDER BY key LIMIT 1');
SELECT * FROM verify('SELECT id, v <-> $q key FROM copies ORDER BY key LIMIT 10', queries => 100);

-- Every row the same.
CREATE TABLE same AS SELECT id, vec(1) v FROM generate_series(1, 2000) id;
CREATE INDEX ON same USING annk (v);
SELECT * FROM verify('SELECT id, v <-> $q key FROM same ORDER BY key LIMIT 10', queries => 2);
SELECT * FROM verify('SELECT id, v <-> $q key FROM same ORDER BY key LIMIT 2000', queries => 2);

-- Inner product, with norms from 0.01 to 100.
CREATE TABLE norms AS
    SELECT id, vec(id, scale => 100 ^ noise(id, 99) / 2.3) v FROM generate_series(1, 6000) id;
CREATE INDEX ON norms USING annk (v ip_ops);
ANALYZE norms;
SELECT * FROM verify('SELECT id, v <#> $q key FROM norms ORDER BY key LIMIT 10', queries => 100);
SELECT * FROM verify('SELECT id, v <#> $q key FROM norms ORDER BY key LIMIT 6000', queries => 1);
SELECT * FROM verify('SELECT id, (v <#> $q) * -1 key FROM norms ORDER BY key DESC LIMIT 10', 'DESC');

-- NULL vectors, and zero vectors under cosine, go where a sort puts them.
CREATE TABLE gaps AS
    SELECT id, CASE WHEN id % 1000 <> 0 THEN vec(id, scale => (id % 1000 <> 1)::int) END v
    FROM generate_series(1, 3000) id;
CREATE INDEX ON gaps USING annk (v cosine_ops);
ANALYZE gaps;
SELECT key, direction, size, verify.*
FROM (VALUES ('v <=> $q', 'ASC'), ('v <=> $q', 'NULLS FIRST'),
             ('1 - (v <=> $q)', 'DESC'), ('1 - (v <=> $q)', 'DESC NULLS LAST')) form (key, direction),
     unnest('{2,20,2999}'::int[]) size,
     verify(format('SELECT id, %s key FROM gaps ORDER BY key %s LIMIT %s', key, direction, size),
            direction, queries => 4);
SELECT * FROM verify('SELECT id, 1 - (v <=> $q) key FROM gaps WHERE v IS NOT NULL
                      ORDER BY key DESC LIMIT 10', 'DESC');

-- The query is zero under cosine, or NULL.
SELECT query, direction, size, verify.*
FROM unnest(ARRAY['vec(1, 12, 0)', '(SELECT NULL::real[])']) query,
     (VALUES ('v <=> %s', 'ASC'), ('1 - (v <=> %s)', 'DESC')) form (key, direction),
     unnest('{10,4000}'::int[]) size,
     verify(format('SELECT id, %s key FROM gaps ORDER BY key %s LIMIT %s',
                   format(key, query), direction, size), direction);

-- Many ties, broken by a second key.  The id is made part of the key to check.
CREATE TABLE ties AS SELECT id, vec(id % 200) v FROM generate_series(1, 8000) id;
CREATE INDEX ON ties USING annk (v);
ANALYZE ties;
SET enable_sort = off;
SELECT size, verify.*
FROM unnest('{1,40,41,100}'::int[]) size,
     verify('SELECT id, round((v <-> $q) * 1e6) * 1e4 - id key FROM ties
             ORDER BY v <-> $q, id DESC LIMIT ' || size, recall => 0.9);
SELECT * FROM verify('SELECT id, v <-> vec(7) key FROM ties ORDER BY key FETCH FIRST 3 ROWS WITH TIES');

-- A walk for one row still finds its 40 copies, at the target recall, when asked.
SET annk.graph = on;
SELECT count(*) >= 0.95 * 50 * 40 FROM generate_series(1, 50) seed,
    LATERAL (SELECT FROM ties ORDER BY v <-> vec(1000000 + seed) FETCH FIRST ROW WITH TIES) tied;
RESET annk.graph;
RESET enable_sort;

-- Components near the largest and the smallest floats.
CREATE TABLE extremes AS
    SELECT id, vec(id, scale => CASE id % 100 WHEN 0 THEN 2e38 WHEN 1 THEN 1e-37 ELSE 1 END) v
    FROM generate_series(1, 3000) id;
CREATE INDEX ON extremes USING annk (v);
CREATE INDEX ON extremes USING annk (v cosine_ops);
CREATE INDEX ON extremes USING annk (v ip_ops);
ANALYZE extremes;
SELECT operator, scale, verify.*
FROM unnest('{<->,<=>,<#>}'::text[]) operator, unnest('{1,2e38,1e-37}'::float8[]) scale,
     verify(format('SELECT id, v %s $q key FROM extremes ORDER BY key LIMIT 40', operator),
            scale => scale, queries => 4);
