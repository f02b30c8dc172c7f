-- With no setting changed, each operator class reaches a recall of 0.95.
\pset format unaligned
\pset tuples_only on
SET client_min_messages = warning;
SET jit = off;
CREATE EXTENSION annk_pgvector CASCADE;

CREATE FUNCTION noise(seed bigint, draw int) RETURNS float8 IMMUTABLE
    RETURN hashint8extended(seed, draw) / 2 ^ 63;

-- Overlapping topics, with norms that differ fourfold.
CREATE FUNCTION embed(id int) RETURNS vector IMMUTABLE
    RETURN ARRAY(SELECT (noise(-1 - id % 40, i) + noise(id, i)) * 2 ^ noise(id, 99) / sqrt(i)
                 FROM generate_series(1, 48) i)::vector;

CREATE TABLE items AS
    SELECT id, v::vector(48) AS vector, v::halfvec(48) AS halfvec
    FROM generate_series(1, 10000) id, embed(id) v;
CREATE TABLE queries AS SELECT embed(id) AS q FROM generate_series(20001, 20200) id;
ANALYZE items, queries;

-- The same statement is answered by a sort, and then by the index.
CREATE FUNCTION try(type text, metric text, operator text, OUT used bool, OUT verdict text)
LANGUAGE plpgsql AS $$
DECLARE
    search CONSTANT text := format(
        'SELECT ctid AS query, unnest(ARRAY(SELECT id FROM items ORDER BY %1$s %2$s q::%1$s LIMIT 10))
         FROM queries', type, operator);
    recall numeric;
BEGIN
    EXECUTE 'CREATE TABLE truth AS ' || search;
    EXECUTE format('CREATE INDEX items_annk ON items USING annk (%1$s %1$s_%2$s_ops)', type, metric);
    EXECUTE format('SELECT count(*) / (SELECT count(*) FROM truth)::numeric
                    FROM (%s INTERSECT TABLE truth) hits', search) INTO recall;
    used := pg_stat_get_xact_numscans('items_annk'::regclass) >= (SELECT count(*) FROM queries);
    verdict := CASE WHEN recall >= 0.95 THEN 'ok' ELSE 'recall ' || round(recall, 3) END;
    DROP TABLE truth;
    DROP INDEX items_annk;
END
$$;

SELECT type, metric, used, verdict
FROM unnest('{vector,halfvec}'::text[]) type,
     (VALUES ('l2', '<->'), ('cosine', '<=>'), ('ip', '<#>')) metrics (metric, operator),
     try(type, metric, operator)
ORDER BY type, metric;
