-- Each setting changes the search in the way that its name says.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE TABLE items AS
    SELECT id, vec(id, 24, 3 ^ noise(id, 99)) v FROM generate_series(1, 12000) id;
CREATE INDEX ON items USING annk (v) WITH (lists = 60);
CREATE INDEX ON items USING annk (v ip_ops) WITH (lists = 60);
ANALYZE items;
SET enable_seqscan = off;

-- What forty searches did and found, under settings that last for this call.
CREATE FUNCTION searches(operator text, VARIADIC settings text[],
                         OUT methods text, OUT routers text, OUT lists numeric, OUT codes numeric,
                         OUT nodes numeric, OUT pages numeric, OUT distances float8)
LANGUAGE plpgsql
SET annk.recall = 0.95 SET annk.probes = 0 SET annk.ef_search = 0
SET annk.router = auto SET annk.optimism = 0.8 SET annk.graph = auto AS $$
DECLARE
    scans jsonb := '[]';
    found float8[];
BEGIN
    PERFORM set_config('annk.' || split_part(setting, '=', 1), split_part(setting, '=', 2), true)
    FROM unnest(settings) setting;
    FOR i IN 1 .. 40 LOOP
        found := found || (answer(format('SELECT id, v %s vec(%s, 24) key FROM items ORDER BY key LIMIT 10',
                                         operator, 1000000 + i))).keys;
        scans := scans || to_jsonb(annk_last_scan());
    END LOOP;
    ASSERT cardinality(found) = 400;
    distances := (SELECT sum(key) FROM unnest(found) key);
    SELECT string_agg(DISTINCT s->>'method', '; '), string_agg(DISTINCT s->>'router', '; '),
           avg((s->'lists_probed')::int), avg((s->'codes_swept')::int + (s->'codes_walked')::int),
           avg((s->'nodes_expanded')::int), avg((s->'page_visits')::int)
    INTO methods, routers, lists, codes, nodes, pages FROM jsonb_array_elements(scans) s;
END
$$;

SELECT graph, methods, nodes > 0 FROM unnest('{on,off}'::text[]) graph, searches('<->', 'graph=' || graph);

SELECT low.codes < high.codes, low.distances > high.distances, high.distances >= exact.distances,
       exact.methods ~ 'exact$'
FROM searches('<->', 'recall=0.5') low, searches('<->', 'recall=0.99') high, searches('<->', 'recall=1') exact;

SELECT few.lists BETWEEN 1 AND 2, many.lists BETWEEN 20 AND 21, few.codes * 5 < many.codes,
       few.distances > many.distances
FROM searches('<->', 'graph=off', 'probes=1') few, searches('<->', 'graph=off', 'probes=20') many;

-- The walk starts from the lists that are probed.
SELECT methods, lists >= 20 FROM searches('<->', 'graph=on', 'probes=20');

SELECT narrow.methods, narrow.nodes < 100, wide.nodes >= 300, narrow.distances > wide.distances
FROM searches('<->', 'ef_search=1') narrow, searches('<->', 'ef_search=300') wide;

-- Each router is used, and goes its own way.  OPTIMIST is for inner product only.
SELECT operator, string_agg(routers, ', ' ORDER BY position), count(DISTINCT (pages, distances))
FROM unnest('{<->,<#>}'::text[]) operator,
     unnest('{krt,hrt,mean,optimist}'::text[]) WITH ORDINALITY routers (router, position),
     searches(operator, 'graph=off', 'probes=2', 'router=' || router)
GROUP BY 1 ORDER BY operator COLLATE "C";

SELECT count(DISTINCT distances)
FROM unnest('{0,0.99}'::text[]) optimism,
     searches('<#>', 'graph=off', 'probes=1', 'router=optimist', 'optimism=' || optimism);

-- A plan that is cached follows the settings of each execution.
SET plan_cache_mode = force_generic_plan;
PREPARE cached AS SELECT count(*) FROM (SELECT FROM items ORDER BY v <-> $1 LIMIT 10) nearest;
SET annk.graph = on;
EXECUTE cached(vec(1, 24));
SELECT method FROM annk_last_scan();
SET annk.recall = 1;
EXECUTE cached(vec(1, 24));
SELECT method ~ 'exact$', vectors_read BETWEEN 10 AND 1200 FROM annk_last_scan();

-- A setting made before the library is loaded counts from the first query.
\c
SET annk.recall = 1;
SET enable_seqscan = off;
SELECT id FROM items ORDER BY v <-> vec(7, 24, 3 ^ noise(7, 99)) LIMIT 1;
SELECT method ~ 'exact$' FROM annk_last_scan();
