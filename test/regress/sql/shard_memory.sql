-- With the least maintenance_work_mem, training gives a map or an error that
-- names the setting.  The least depends on the server's version.
CREATE EXTENSION annk_shard;
SELECT set_config(name, min_val, false) IS NOT NULL AS lowered
FROM pg_settings WHERE name = 'maintenance_work_mem';

CREATE TABLE items AS
SELECT ARRAY[id]::real[] AS shortest, array_fill(id::real, '{9000}') AS long,
       array_fill(id::real, '{16000}') AS longest
FROM generate_series(1, 20) id;

CREATE FUNCTION outcome(col text, shards int, metric text, router text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    placed boolean;
BEGIN
    PERFORM annk_shard_train('m', 'items', col, shards, metric, 1.5, router, replace => true);
    EXECUTE format('SELECT bool_and((annk_shards_of(''m'', %1$I))[1] < $1
                                    AND cardinality(annk_route(''m'', %1$I, 99)) = $1) FROM items', col)
        INTO placed USING shards;
    RETURN 'places and routes: ' || placed;
EXCEPTION WHEN configuration_limit_exceeded THEN
    RETURN 'names ' || substring(SQLERRM FROM 'maintenance_work_mem');
END
$$;

SELECT DISTINCT col, shards, outcome(col, shards, metric, router)
FROM unnest(ARRAY['shortest', 'long', 'longest']) col, unnest(ARRAY[1, 20]) shards,
     (VALUES ('l2', 'krt'), ('cosine', 'hrt'), ('ip', 'optimist')) kind (metric, router)
ORDER BY 1, 2, 3;
