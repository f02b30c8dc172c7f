-- pgvector's types, with each extension in a schema of its own.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

CREATE SCHEMA vectors;
CREATE SCHEMA bridge;
CREATE EXTENSION vector SCHEMA vectors;
CREATE EXTENSION annk_pgvector SCHEMA bridge;
SET search_path = public, vectors, bridge;

SELECT opcname, opcdefault, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
WHERE amname = 'annk' AND opcnamespace = 'bridge'::regnamespace ORDER BY 1;

CREATE TABLE items AS
    SELECT id, v::vector(12) v, v::halfvec(12) h
    FROM generate_series(1, 6000) id,
         LATERAL (SELECT CASE WHEN id <> 1 THEN vec(id, scale => (id <> 2)::int) END v) made;
CREATE INDEX v_l2 ON items USING annk (v);
CREATE INDEX v_cosine ON items USING annk (v vector_cosine_ops);
CREATE INDEX v_ip ON items USING annk (v vector_ip_ops);
CREATE INDEX h_l2 ON items USING annk (h);
CREATE INDEX h_cosine ON items USING annk (h halfvec_cosine_ops);
CREATE INDEX h_ip ON items USING annk (h halfvec_ip_ops);
CREATE INDEX cast_l2 ON items USING annk ((v::halfvec(12)) halfvec_l2_ops);
ANALYZE items;

SELECT verify.*
FROM unnest(ARRAY['v %s $q::vector', 'h %s $q::halfvec']) key, unnest('{<->,<=>,<#>}'::text[]) operator,
     verify(format('SELECT id, %s key FROM items ORDER BY key LIMIT 10', format(key, operator)));
SELECT * FROM verify('SELECT id, v::halfvec(12) <-> $q::halfvec key FROM items ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT id, 1 - (v <=> $q::vector) key FROM items ORDER BY key DESC LIMIT 10', 'DESC');
SELECT * FROM verify('SELECT id, v <-> $q::vector key FROM items WHERE id % 7 = 0 ORDER BY key LIMIT 10');
SELECT * FROM verify('SELECT id, h <-> $q::halfvec key FROM items WHERE h <-> $q::halfvec < 1.2', NULL);
SELECT pg_relation_size('h_l2') < pg_relation_size('v_l2');

-- An untyped parameter, and the arrays that drivers make of lists.
SET plan_cache_mode = force_generic_plan;
PREPARE untyped AS SELECT id, v <=> $1 key FROM items ORDER BY key LIMIT $2;
PREPARE reals (real[]) AS SELECT id, v <-> $1 key FROM items ORDER BY key LIMIT 10;
PREPARE doubles (float8[]) AS SELECT id, $1 <#> v key FROM items ORDER BY key LIMIT 10;
SELECT parameter_types FROM pg_prepared_statements WHERE name = 'untyped';
SELECT * FROM verify('EXECUTE untyped($q, 10)');
SELECT * FROM verify('EXECUTE reals($q)');
SELECT * FROM verify('EXECUTE doubles($q)');
RESET plan_cache_mode;

-- Every call that pgvector resolves alone resolves in the same way beside annk.
CREATE FUNCTION resolve(call text, path text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
    usual_path CONSTANT text := current_setting('search_path');
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE format('EXPLAIN (VERBOSE, FORMAT JSON) SELECT %s FROM public.kinds', call) INTO plan;
    PERFORM set_config('search_path', usual_path, true);
    RETURN plan #>> '{0,Plan,Output,0}';
EXCEPTION WHEN ambiguous_function OR undefined_function OR invalid_text_representation THEN
    RETURN NULL;
END
$$;
CREATE DOMAIN vectors.embedding AS vector;
CREATE TABLE kinds (v vector, h halfvec, s sparsevec, d embedding, r real[], f float8[], i int[]);
CREATE VIEW operands AS SELECT unnest(ARRAY['v', 'h', 's', 'd', 'r', 'f', 'i', '''[1,2]''', 'NULL']) operand;
SELECT count(alone) > 50, count(*) FILTER (WHERE alone <> coalesce(beside, ''))
FROM operands a, operands b,
     unnest('{%s <-> %s, %s <=> %s, %s <#> %s, "l2_distance(%s, %s)", "cosine_distance(%s, %s)",
              "inner_product(%s, %s)"}'::text[]) form,
     format(form, a.operand, b.operand) call,
     resolve(call, 'vectors') alone, resolve(call, 'public, vectors, bridge') beside;

-- A real[] column keeps its operator, and so its index, against a vector.
SELECT resolve('r <-> v', 'public, vectors, bridge'), resolve('v <-> r', 'public, vectors, bridge');

-- Wrong lengths, and a missing or wrong operator class.
SELECT id FROM items ORDER BY v <-> '[1,2]' LIMIT 1;
CREATE INDEX ON kinds USING annk (h);
INSERT INTO kinds (h) VALUES ('[1,2]'), ('[1,2,3]');
\set VERBOSITY sqlstate
CREATE INDEX ON kinds USING annk (s);
\set VERBOSITY default
CREATE INDEX ON kinds USING annk (v halfvec_l2_ops);
CREATE INDEX ON kinds USING annk (v l2_ops);

-- The extensions can move, and need not be on the search_path.
CREATE SCHEMA elsewhere;
ALTER EXTENSION annk SET SCHEMA elsewhere;
ALTER EXTENSION annk_pgvector SET SCHEMA elsewhere;
SET search_path = public;
SELECT * FROM verify('SELECT id, v OPERATOR(vectors.<->) $q::vectors.vector key FROM items ORDER BY key LIMIT 10');
SELECT '{3,0}'::real[] OPERATOR(elsewhere.<->) '{0,4}'::float8[];
