-- Index options, settings, and what CREATE INDEX refuses.
\pset format unaligned
\pset tuples_only on

CREATE TABLE items (id int, v real[], w real[], doubles float8[], name text);

CREATE INDEX tuned ON items USING annk (v)
    WITH (lists = 32768, kmeans = k2, degree = 128, sketch_rank = 0, hrt = off);
ALTER INDEX tuned SET (lists = 1, degree = 4, sketch_rank = 32);
ALTER INDEX tuned RESET (hrt);
SELECT pg_get_indexdef('tuned'::regclass);

CREATE INDEX ON items USING annk (v) WITH (lists = 0);
CREATE INDEX ON items USING annk (v) WITH (lists = 32769);
CREATE INDEX ON items USING annk (v) WITH (degree = 3);
CREATE INDEX ON items USING annk (v) WITH (degree = 129);
CREATE INDEX ON items USING annk (v) WITH (sketch_rank = 33);
CREATE INDEX ON items USING annk (v) WITH (kmeans = lloyd);
CREATE INDEX ON items USING annk (v) WITH (hrt = maybe);
CREATE INDEX ON items USING annk (v) WITH (fillfactor = 50);
CREATE INDEX ON items USING annk (v) WITH (m = 1);
CREATE INDEX ON items USING annk (v) WITH (ef_construction = many);

-- The options of hnsw change nothing.
CREATE TABLE points AS SELECT ARRAY[sin(i), cos(i * 0.7), sin(i * 0.3)]::real[] v FROM generate_series(1, 500) i;
CREATE INDEX plain ON points USING annk (v);
CREATE INDEX like_hnsw ON points USING annk (v) WITH (m = 2, ef_construction = 4);
SELECT annk_info('plain') = annk_info('like_hnsw');
ALTER INDEX plain SET (m = 100);

\set VERBOSITY terse
\set SHOW_CONTEXT never
CREATE FUNCTION error_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
    RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM;
END
$$;
SELECT replace(error_of(statement), 'public.', '') FROM unnest(ARRAY[
    'CREATE INDEX ON items USING annk (v, w)',
    'CREATE INDEX ON items USING annk (v) INCLUDE (id)',
    'CREATE UNIQUE INDEX ON items USING annk (v)',
    'CREATE INDEX ON items USING annk (v DESC)',
    'CREATE INDEX ON items USING annk (v NULLS FIRST)',
    'CREATE INDEX ON items USING annk (name)',
    'CREATE INDEX ON items USING annk (doubles)',
    'CREATE INDEX ON items USING annk (doubles cosine_ops)',
    'CREATE INDEX ON items USING annk (v l2_ops (a = 1))',
    'CLUSTER items USING tuned'
]) statement;
SELECT count(*) FROM pg_index WHERE indrelid = 'items'::regclass;

SELECT property, pg_index_column_has_property('tuned'::regclass, 1, property)
FROM unnest('{distance_orderable,orderable,returnable}'::text[]) property;

SELECT opcname, opcdefault, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'annk' ORDER BY 1;
CREATE OPERATOR CLASS mismatched_ops FOR TYPE real[] USING annk AS
    OPERATOR 1 <-> (real[], real[]) FOR ORDER BY float_ops,
    FUNCTION 1 annk_cosine_distance(real[], real[]);
CREATE OPERATOR CLASS searching_ops FOR TYPE real[] USING annk AS
    OPERATOR 1 && (anyarray, anyarray),
    FUNCTION 2 annk_describe_l2(internal);
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname IN ('mismatched_ops', 'searching_ops')
ORDER BY opcname;

SELECT name, boot_val, min_val, max_val, enumvals
FROM pg_settings WHERE name LIKE 'annk.%' ORDER BY name COLLATE "C";
SET annk.recall = 1.01;
SET annk.recall = 0;
SET annk.recall = 'NaN';
SET annk.probes = -1;
SET annk.ef_search = 10001;
SET annk.optimism = 1;
SET annk.router = best;
SET annk.graph = false;
SHOW annk.graph;

-- No CPU has both, and the level stays as it was.
SELECT count(*) >= 1 FROM unnest('{neon,avx2}'::text[]) level
WHERE error_of('SET LOCAL annk.simd = ' || level) LIKE 'invalid value for parameter "annk.simd"%';
SHOW annk.simd;

-- From PostgreSQL 15 on, a misspelt setting is refused.
SELECT (error_of('SET annk.recal = 1') LIKE 'invalid configuration parameter name%')
       = (current_setting('server_version_num')::int >= 150000);
