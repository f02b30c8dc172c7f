-- With little maintenance_work_mem and the shortest or longest vectors, a build
-- gives a sound index or an error that names the setting.
CREATE TABLE shortest AS SELECT ARRAY[id]::real[] AS v FROM generate_series(1, 3000) id;
CREATE TABLE longest (v real[]);
ALTER TABLE longest ALTER v SET STORAGE EXTERNAL;
INSERT INTO longest
SELECT array_fill((id % 3)::real, ARRAY[id * 100]) || array_fill(id::real, ARRAY[16000 - id * 100])
FROM generate_series(1, 20) id;

-- Returns NULL, or the memory that the error asks for.
CREATE FUNCTION try_build(definition text, memory text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
BEGIN
    PERFORM set_config('maintenance_work_mem', memory, true);
    EXECUTE 'CREATE INDEX tried ON ' || definition;
    PERFORM annk_check('tried', true);
    DROP INDEX tried;
    RETURN NULL;
EXCEPTION WHEN program_limit_exceeded THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
    ASSERT SQLERRM LIKE 'maintenance_work_mem is too small%';
    RETURN substring(detail FROM 'needs (\d+MB)');
END
$$;

-- The least setting depends on the server's version.  What an error asks for is enough.
SELECT definition, needed IS NULL OR try_build(definition, needed) IS NULL AS built
FROM (SELECT min_val AS least FROM pg_settings WHERE name = 'maintenance_work_mem') setting,
     unnest(ARRAY['shortest USING annk (v)',
                  'shortest USING annk (v cosine_ops) WITH (lists = 1)',
                  'shortest USING annk (v ip_ops) WITH (lists = 3000)',
                  'longest USING annk (v)',
                  'longest USING annk (v) WITH (lists = 1)',
                  'longest USING annk (v cosine_ops) WITH (lists = 20, kmeans = k2)',
                  'longest USING annk (v ip_ops) WITH (lists = 2)']) definition,
     try_build(definition, least) needed;
