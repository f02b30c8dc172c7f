-- Tenants of every size keep their recall as they appear, grow and vanish.
\set root `echo "${PG_ABS_SRCDIR:-$(dirname "$(readlink -f /dev/stdin)")/..}"`
\i :root/fixtures/plan.sql

-- Tenant 1 is in clusters, which are easy to search.  Tenant 2 is in none, and
-- tenant 3 is a speck far from all the rest.  Those from 100 on have five rows.
CREATE FUNCTION vector_of(tenant int, seed int) RETURNS real[] IMMUTABLE
    RETURN CASE tenant WHEN 1 THEN vec(seed, 24)
                       WHEN 3 THEN ARRAY(SELECT 30 + x / 100 FROM unnest(scattered(seed)) x)::real[]
                       ELSE scattered(seed) END;
CREATE SEQUENCE ids;
CREATE TABLE items (id int DEFAULT nextval('ids'), tenant int, v real[]) WITH (autovacuum_enabled = off);
CREATE FUNCTION add(tenant int, rows int) RETURNS void LANGUAGE sql
BEGIN ATOMIC
    INSERT INTO items SELECT id, tenant, vector_of(tenant, id::int)
    FROM (SELECT nextval('ids') id FROM generate_series(1, rows)) s;
END;
SELECT count(*) FROM (VALUES (1, 9000), (2, 9000), (3, 6000), (4, 1500), (5, 300)) t (n, size), add(n, size);
SELECT count(*) FROM generate_series(100, 1099) n, add(n, 5);
CREATE INDEX items_v ON items USING annk (tenant, v);
ANALYZE items;
SELECT annk_check('items_v', true);

-- The tiny tenants share their cells.
SELECT cells < 200 FROM annk_info('items_v');

-- Grades searches by a sort.  "work" is the codes read, beside the matches.
CREATE FUNCTION grade(condition text, like_tenant int, OUT recall text, OUT method text, OUT work text)
LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    search CONSTANT text := 'SELECT ARRAY(SELECT id FROM %s ORDER BY v <-> $1 LIMIT 10)';
    matches int8;
    got int[];
    truth int[];
    hits int := 0;
    wanted int := 0;
    codes int8 := 0;
    scan record;
BEGIN
    EXECUTE format('CREATE TEMP TABLE matches AS SELECT * FROM items WHERE %s', condition);
    GET DIAGNOSTICS matches = ROW_COUNT;
    FOR i IN 1 .. 25 LOOP
        EXECUTE format(search, 'matches') INTO truth USING vector_of(like_tenant, 1000000 + i);
        EXECUTE format(search, 'items WHERE ' || condition) INTO got USING vector_of(like_tenant, 1000000 + i);
        ASSERT cardinality(got) = cardinality(truth);
        scan := annk_last_scan();
        method := scan.method;
        codes := codes + scan.codes_swept + scan.codes_walked;
        hits := hits + (SELECT count(*) FROM unnest(truth) id WHERE id = ANY (got));
        wanted := wanted + cardinality(truth);
    END LOOP;
    DROP TABLE matches;
    recall := CASE WHEN hits >= 0.93 * wanted THEN 'ok' ELSE format('%s/%s', hits, wanted) END;
    work := CASE WHEN codes < 25 * matches THEN 'less' WHEN codes = 25 * matches THEN 'same' ELSE 'MORE' END;
END
$$;

SELECT condition, like_tenant, grade.*
FROM (VALUES ('tenant = 1', 1), ('tenant = 2', 2), ('tenant = 3', 3), ('tenant = 2', 1), ('tenant = 4', 4),
             ('tenant = 5', 5), ('tenant = 100', 1), ('tenant = 99', 1),
             ('tenant IN (1, 2, 4, 5, 100)', 2), ('true', 2)) t (condition, like_tenant),
     grade(condition, like_tenant);
SELECT recall FROM grade('tenant = 1', 3);
SELECT annk_recall('items_v', samples => 30) > 0.93;

-- Exact searches read no other tenant's codes either.
SET enable_seqscan = off;
SELECT verdict, rows > 0, (annk_last_scan()).codes_swept <= size
FROM (VALUES (2, 9000), (4, 1500), (5, 300)) t (tenant, size),
     compare(format('SELECT id FROM items WHERE tenant = %s AND v <-> $q < 3.2', tenant));
SET annk.recall = 1;
SELECT verdict, rows, (annk_last_scan()).codes_swept <= 2 * size
FROM (VALUES (2, 9000), (4, 1500), (5, 300)) t (tenant, size),
     compare(format('SELECT id FROM items WHERE tenant = %s ORDER BY v <-> $q LIMIT 10', tenant));
RESET annk.recall;

-- A further filter, with and without an index of its own; and the plain scan.
CREATE INDEX items_id ON items (id);
SELECT condition, recall
FROM unnest(ARRAY['tenant = 2 AND id % 50 = 0', 'tenant = 2 AND id BETWEEN 8800 AND 9200']) condition,
     grade(condition, 2);
DROP INDEX items_id;
SET annk.enable_custom_scan = off;
SELECT recall FROM grade('tenant = 2', 2);
RESET annk.enable_custom_scan;
RESET enable_seqscan;

-- The planner takes the index for a large tenant, even beside a B-tree.
CREATE INDEX items_tenant ON items (tenant);
SELECT tenant, plan_of(format('SELECT id FROM items WHERE tenant = %s ORDER BY v <-> vec(1, 24) LIMIT 10', tenant))
FROM unnest(ARRAY[1, 4, 100]) tenant;
DROP INDEX items_tenant;

-- A small tenant grows by inserts alone, until it is walked.
SELECT add(5, 1000);
SELECT * FROM grade('tenant = 5', 5);
SELECT add(5, 6000);
SELECT * FROM grade('tenant = 5', 5);
SELECT annk_check('items_v', true);

-- Tenants vanish with their lists, and others take their place.
SELECT lists AS lists_before FROM annk_info('items_v') \gset
DELETE FROM items WHERE tenant IN (1, 4, 100) OR tenant = 2 AND id % 3 = 0;
VACUUM items;
SELECT annk_check('items_v', true), lists <= :lists_before - 35 FROM annk_info('items_v');
SELECT add(6, 1500), add(1, 20);
SELECT condition, grade.*
FROM (VALUES ('tenant = 1', 1), ('tenant = 2', 2), ('tenant = 4', 4), ('tenant = 6', 6)) t (condition, like_tenant),
     grade(condition, like_tenant);
SELECT annk_check('items_v', true);

-- The least memory, and lists that were asked for.
DELETE FROM items WHERE tenant IN (2, 3);
DROP INDEX items_v;
SET maintenance_work_mem = '1MB';
CREATE INDEX items_v ON items USING annk (tenant, v) WITH (lists = 2);
SELECT annk_check('items_v', true), lists FROM annk_info('items_v');
SELECT recall FROM grade('tenant = 5', 5);
