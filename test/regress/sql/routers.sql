-- The routers, and the options that shape the lists that they rank.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/recall.sql
SELECT setseed(0.75);
CREATE FUNCTION near_blob(blob int, norm float8) RETURNS real[] LANGUAGE sql AS $$
    SELECT array_agg(norm * (sin(blob * d * d) + random() - 0.5))::real[]
    FROM generate_series(1, 12) d
$$;
CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
CREATE TABLE queries AS SELECT near_blob(i % 40, 1) AS query FROM generate_series(1, 80) i;
SET enable_seqscan = off;
SET jit = off;
SET annk.graph = off;

-- The router that serves a request, and the codes that it sweeps for a query.
CREATE FUNCTION route(wanted text, operator text, OUT used text, OUT codes float8,
                      OUT recalled boolean) LANGUAGE plpgsql AS $$
DECLARE
    query real[];
BEGIN
    PERFORM set_config('annk.router', wanted, true);
    codes := 0;
    FOR query IN TABLE queries LOOP
        EXECUTE format('SELECT id FROM items ORDER BY v %s $1 LIMIT 10', operator) USING query;
        SELECT router, codes + codes_swept / 80.0 INTO used, codes FROM annk_last_scan();
    END LOOP;
    recalled := recall('queries', operator) >= 0.9;
END
$$;
CREATE TABLE wishes AS SELECT unnest('{auto,krt,optimist,hrt,mean}'::text[]) AS wanted;

-- Long lists, where KRT's cells pay.  It also stands in for OPTIMIST.
INSERT INTO items SELECT i, near_blob(i % 40, 1) FROM generate_series(1, 4000) i;
CREATE INDEX items_v ON items USING annk (v) WITH (lists = 2);
SELECT router FROM annk_info('items_v');
SELECT wanted, used, recalled, codes < 1.5 * min(codes) OVER () AS cheap
FROM wishes, route(wanted, '<->');
DROP INDEX items_v;

-- The same under inner product: "auto" goes by the data, not by the metric.
CREATE INDEX items_v ON items USING annk (v ip_ops) WITH (lists = 2);
SELECT wanted, used, recalled, codes < 1.5 * min(codes) OVER () AS cheap
FROM wishes, route(wanted, '<#>');
DROP INDEX items_v;

-- k²-means trains other lists than SHEESH, and they route as well.
CREATE TABLE trained (kmeans text, lists int, balance float8, codes float8, recalled boolean);
CREATE INDEX items_v ON items USING annk (v) WITH (kmeans = sheesh, lists = 60);
INSERT INTO trained SELECT 'sheesh', lists, balance, codes, recalled
FROM annk_info('items_v'), route('mean', '<->');
ALTER INDEX items_v SET (kmeans = k2);
REINDEX INDEX items_v;
INSERT INTO trained SELECT 'k2', lists, balance, codes, recalled
FROM annk_info('items_v'), route('mean', '<->');
SELECT kmeans, lists, balance < 3 AS balanced, codes < 600 AS routed, recalled FROM trained;
SELECT count(DISTINCT (balance, codes)) AS different FROM trained;
DROP INDEX items_v;

-- A few rows have large norms, which a mean hides and a sketch shows.
TRUNCATE items;
INSERT INTO items SELECT i, near_blob(i % 40, CASE WHEN i % 40 < 8 AND random() < 0.1 THEN 3 ELSE 1 - (i % 40 < 8)::int * 0.7 END)
FROM generate_series(1, 4000) i;
CREATE INDEX items_v ON items USING annk (v ip_ops) WITH (kmeans = k2);
SELECT wanted, used, recalled, codes < 1.5 * min(codes) OVER () AS cheap
FROM wishes, route(wanted, '<#>');

-- A sketch's rank costs space.
SELECT pg_relation_size('items_v') AS rank_8 \gset
ALTER INDEX items_v SET (sketch_rank = 0);
REINDEX INDEX items_v;
SELECT used, recalled, pg_relation_size('items_v') < :rank_8 AS smaller FROM route('optimist', '<#>');
ALTER INDEX items_v SET (sketch_rank = 32);
REINDEX INDEX items_v;
SELECT used, recalled, pg_relation_size('items_v') > :rank_8 AS larger FROM route('optimist', '<#>');
DROP INDEX items_v;

-- Where norms vary widely within every list, the best rows are the longest few.
-- OPTIMIST finds far more of them than "mean" does in as many lists.
TRUNCATE items;
CREATE FUNCTION wide(norm float8) RETURNS real[] LANGUAGE sql AS $$
    SELECT array_agg(norm * (random() - 0.3))::real[] FROM generate_series(1, 48)
$$;
INSERT INTO items SELECT i, wide(random() ^ -0.2) FROM generate_series(1, 3000) i;
UPDATE queries SET query = wide(1);
CREATE INDEX items_v ON items USING annk (v ip_ops);
SET annk.probes = 12;
SET annk.router = mean;
SELECT recall('queries', '<#>') AS by_mean \gset
SET annk.router = optimist;
SELECT 1 - recall('queries', '<#>') < (1 - :by_mean) / 2 AS halves_the_misses;
RESET annk.probes;
RESET annk.router;
DROP INDEX items_v;

-- Under inner product, and only there, rows are grouped by direction alone.
TRUNCATE items;
INSERT INTO items SELECT i, near_blob(i % 7, 1) FROM generate_series(1, 2000) i;
CREATE TABLE stretched AS
    SELECT ARRAY(SELECT x * 2 ^ (id % 4) FROM unnest(v) x)::real[] AS v FROM items;
CREATE FUNCTION balance(rows regclass, opclass text, kmeans text, OUT balance float8)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE INDEX trial ON %s USING annk (v %s) WITH (kmeans = %s)', rows, opclass, kmeans);
    balance := (annk_info('trial')).balance;
    DROP INDEX trial;
END
$$;
SELECT opclass, kmeans, balance('items', opclass, kmeans) = balance('stretched', opclass, kmeans) AS same
FROM (VALUES ('ip_ops', 'sheesh'), ('ip_ops', 'k2'), ('l2_ops', 'sheesh')) trials (opclass, kmeans);
