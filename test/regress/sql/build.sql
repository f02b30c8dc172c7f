-- CREATE INDEX on tables of awkward sizes and contents.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/recall.sql
SET enable_seqscan = off;
SET jit = off;

CREATE FUNCTION vec(id int, dims int) RETURNS real[] IMMUTABLE LANGUAGE sql AS $$
    SELECT array_agg((hashint8(id * 20000::int8 + i) % 1000 / 1000.0::real)::real ORDER BY i)
    FROM generate_series(1, dims) i
$$;

CREATE TABLE items (id int, v real[]);
ALTER TABLE items ALTER v SET STORAGE EXTERNAL;

CREATE PROCEDURE fill(count int, dims int) LANGUAGE sql AS $$
    TRUNCATE items;
    INSERT INTO items SELECT id, vec(id, dims) FROM generate_series(1, count) id;
$$;

-- Builds an index, and says whether it gives every row once, and whether a
-- default search finds the nearest row for twenty queries that are rows.
CREATE FUNCTION built(options text DEFAULT '', opclass text DEFAULT 'l2_ops',
                      OUT trained bool, OUT complete bool, OUT finds bool)
LANGUAGE plpgsql AS $$
DECLARE
    distance text := format('v %s $1', CASE opclass WHEN 'l2_ops' THEN '<->'
                            WHEN 'cosine_ops' THEN '<=>' ELSE '<#>' END);
    search text := format('SELECT %s FROM items ORDER BY %1$s LIMIT 1', distance);
    query real[] := coalesce((SELECT v FROM items WHERE id = 1), '{1}');
    ids int[];
    nearest float8;
    least float8;
    misses int := 0;
BEGIN
    EXECUTE format('CREATE INDEX items_v ON items USING annk (v %s) %s', opclass, options);
    trained := (annk_info('items_v')).lists > 0;

    EXECUTE format('SELECT array(SELECT id FROM items ORDER BY %s LIMIT 100000)', distance)
        INTO ids USING query;
    complete := array(SELECT unnest(ids) ORDER BY 1) = array(SELECT id FROM items ORDER BY 1);

    FOR query IN SELECT v FROM items WHERE id BETWEEN 1 AND 20 LOOP
        EXECUTE search INTO nearest USING query;
        EXECUTE format('SELECT min((%s) + 0) FROM items', distance) INTO least USING query;
        misses := misses + (nearest IS DISTINCT FROM least)::int;
    END LOOP;
    finds := misses <= 4;
    DROP INDEX items_v;
END
$$;

-- Few rows: untrained, unless lists are asked for.
SELECT * FROM built();
SELECT * FROM built('WITH (lists = 5)');
CALL fill(1, 3);
SELECT * FROM built();
SELECT * FROM built('WITH (lists = 5)');
CALL fill(2, 1);
SELECT * FROM built();
SELECT * FROM built('WITH (lists = 1)');
SELECT * FROM built('WITH (lists = 30000)', 'ip_ops');
CALL fill(255, 8);
SELECT * FROM built();
CALL fill(256, 8);
SELECT * FROM built();

-- Options and metrics.
CALL fill(3000, 8);
SELECT options, b.*
FROM unnest(ARRAY['lists = 1', 'lists = 3', 'lists = 5000', 'kmeans = k2',
                  'degree = 8', 'degree = 128']) options,
     built(format('WITH (%s)', options)) b;
SELECT opclass, options, b.*
FROM unnest(ARRAY['cosine_ops', 'ip_ops']) opclass,
     unnest(ARRAY['', 'WITH (lists = 2)']) options, built(options, opclass) b;

-- The graph.  A default search would make up for a bad one by sweeping more
-- lists.  This one starts from a list of about ten rows, and must walk.
CREATE TABLE queries AS SELECT vec(-id, 8) FROM generate_series(1, 30) id;
CREATE FUNCTION walks(opclass text, operator text, memory text) RETURNS bool LANGUAGE plpgsql
SET annk.graph = on SET annk.probes = 1 SET annk.ef_search = 40 AS $$
DECLARE
    reached float8;
BEGIN
    PERFORM set_config('maintenance_work_mem', memory, true);
    EXECUTE format('CREATE INDEX items_v ON items USING annk (v %s) WITH (lists = 300)', opclass);
    reached := recall('queries', operator, 20);
    DROP INDEX items_v;
    RETURN reached >= 0.95;
END
$$;
SELECT opclass, memory, walks(opclass, operator, memory)
FROM (VALUES ('l2_ops', '<->'), ('cosine_ops', '<=>'), ('ip_ops', '<#>')) metrics (opclass, operator),
     unnest('{64MB,2MB}'::text[]) memory;

CREATE INDEX items_v ON items USING annk (v) WITH (lists = 3);
SELECT rows, dimensions, lists, unlinked_rows FROM annk_info('items_v');
DROP INDEX items_v;

-- Rows with no place among the points, more than a cell holds of each kind.
INSERT INTO items SELECT id, NULL FROM generate_series(3001, 3500) id;
INSERT INTO items SELECT id, array_fill(0, '{8}') FROM generate_series(3501, 4000) id;
INSERT INTO items SELECT id, array_fill(3e38 - id * 1e33, '{8}') FROM generate_series(4001, 4450) id;
INSERT INTO items SELECT id, array_fill(id * 1e5, '{8}') FROM generate_series(4451, 4460) id;
SELECT opclass, b.* FROM unnest(ARRAY['l2_ops', 'cosine_ops', 'ip_ops']) opclass, built('', opclass) b;

-- The least memory that can be set.
SET maintenance_work_mem = '1MB';
SELECT opclass, b.* FROM unnest(ARRAY['l2_ops', 'cosine_ops', 'ip_ops']) opclass, built('', opclass) b;
SELECT * FROM built('WITH (lists = 1)');
RESET maintenance_work_mem;

DELETE FROM items WHERE id NOT BETWEEN 3001 AND 4000;
CREATE INDEX items_v ON items USING annk (v cosine_ops);
SELECT count(*), count(v) FROM (SELECT v FROM items ORDER BY v <=> vec(1, 8) LIMIT 2000) s;
DROP INDEX items_v;

-- One vector many times over, among others and then alone.
CALL fill(1000, 8);
INSERT INTO items SELECT id, vec(0, 8) FROM generate_series(1001, 6000) id;
SELECT * FROM built();
SET maintenance_work_mem = '1MB';
SELECT * FROM built();
RESET maintenance_work_mem;
UPDATE items SET v = vec(0, 8);
SELECT * FROM built();

-- Very many lists.
CALL fill(32000, 2);
SET maintenance_work_mem = '128MB';
SELECT * FROM built('WITH (lists = 30000)');

-- Too little memory: the error names an amount that is enough.
CREATE FUNCTION build_in_what_it_asks(options text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    statement text := 'CREATE INDEX items_v ON items USING annk (v) ' || options;
    detail text;
    hint text;
BEGIN
    SET LOCAL maintenance_work_mem = '1MB';
    EXECUTE statement;
    RETURN 'no error';
EXCEPTION WHEN program_limit_exceeded THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    PERFORM set_config('maintenance_work_mem', substring(detail FROM '\d+MB'), true);
    EXECUTE statement;
    DROP INDEX items_v;
    RETURN concat_ws(E'\n', SQLERRM, regexp_replace(detail, '\d+', 'N'), hint);
END
$$;
RESET maintenance_work_mem;
DELETE FROM items WHERE id > 10000;
SELECT build_in_what_it_asks('WITH (lists = 1500)');

-- The limit on temporary files, met while reading and then in a later step.
SET maintenance_work_mem = '1MB';
\set VERBOSITY sqlstate
SET temp_file_limit = '100kB';
CREATE INDEX items_v ON items USING annk (v);
SET temp_file_limit = '2MB';
CREATE INDEX items_v ON items USING annk (v);
RESET temp_file_limit;
\set VERBOSITY default
RESET maintenance_work_mem;

-- Wide vectors.
CALL fill(300, 3072);
SELECT * FROM built();
TRUNCATE items;
INSERT INTO items
SELECT id, (SELECT array_agg(x) FROM generate_series(1, 100), unnest(v) x)
FROM generate_series(1, 260) id, vec(id, 160) v;
SELECT * FROM built();
SELECT * FROM built('', 'ip_ops');
SELECT build_in_what_it_asks('');
DELETE FROM items WHERE id > 10;
SET maintenance_work_mem = '1MB';
SELECT * FROM built();
RESET maintenance_work_mem;

-- Partial and expression indexes see only their own values.
CALL fill(600, 8);
INSERT INTO items VALUES (601, '{1,2,3}');
CREATE INDEX ON items USING annk (v);
CREATE INDEX items_part ON items USING annk (v) WHERE id <= 300;
CREATE INDEX items_head ON items USING annk ((v[1:3]));
SELECT rows, dimensions FROM annk_info('items_part');
SELECT rows, dimensions FROM annk_info('items_head');
SELECT id FROM items WHERE id <= 300 ORDER BY v <-> vec(7, 8) LIMIT 1;
SELECT id FROM items ORDER BY v[1:3] <-> '{1,2,3}' LIMIT 1;

-- A bad value ends the build.
UPDATE items SET v = '{1,2,3,4,5,6,7,NaN}' WHERE id = 601;
CREATE INDEX ON items USING annk (v);
